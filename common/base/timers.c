#include "base/timers.h"

#include "base/memory.h"

static void put(struct timers *timers, size_t position, struct timer *timer)
{
    timers->heap[position] = timer;
    timer->position = position;
}

/* Finds the place for `timer`, starting from a hole at `position`. */
static void settle(struct timers *timers, size_t position, struct timer *timer)
{
    struct timer **heap = timers->heap;
    for (; position > 1 && heap[position / 2]->due_us > timer->due_us; position /= 2)
        put(timers, position, heap[position / 2]);
    for (size_t child; (child = 2 * position) <= timers->count; position = child) {
        child += child < timers->count && heap[child + 1]->due_us < heap[child]->due_us;
        if (heap[child]->due_us >= timer->due_us)
            break;
        put(timers, position, heap[child]);
    }
    put(timers, position, timer);
}

void timers_start(struct timers *timers, struct timer *timer, int64_t due_us)
{
    timers_stop(timers, timer);
    if (timers->count + 1 >= timers->capacity) {
        timers->capacity = 2 * timers->capacity + 16;
        timers->heap = memory_resize(timers->heap, timers->capacity * sizeof(struct timer *));
    }
    timer->due_us = due_us;
    settle(timers, ++timers->count, timer);
}

void timers_stop(struct timers *timers, struct timer *timer)
{
    if (timer->position == 0)
        return;
    struct timer *last = timers->heap[timers->count--];
    if (last != timer)
        settle(timers, timer->position, last);
    timer->position = 0;
}

void timers_free(struct timers *timers)
{
    memory_free(timers->heap);
    *timers = (struct timers){0};
}
