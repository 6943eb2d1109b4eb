#include "base/pointer_stack.h"

#include "base/memory.h"

enum { BLOCK_POINTERS = 127 };

struct pointer_block {
    struct pointer_block *below;
    void *pointers[BLOCK_POINTERS];
};

void pointer_stack_push(struct pointer_stack *stack, void *pointer)
{
    size_t index = stack->count++ % BLOCK_POINTERS;
    if (index == 0) {
        struct pointer_block *block = memory_alloc(sizeof *block);
        block->below = stack->top;
        stack->top = block;
    }
    stack->top->pointers[index] = pointer;
}

void *pointer_stack_pop(struct pointer_stack *stack)
{
    struct pointer_block *block = stack->top;
    if (!block)
        return NULL;
    size_t index = --stack->count % BLOCK_POINTERS;
    void *pointer = block->pointers[index];
    if (index == 0) {
        stack->top = block->below;
        memory_free(block);
    }
    return pointer;
}
