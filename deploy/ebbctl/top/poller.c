/* The two threads take turns: one byte says that `report` is ready, and one back that it is taken.
 */
#include "top/poller.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

/* The first report comes this soon; it needs two readings for its rates. */
enum { FIRST_INTERVAL_MS = 200, LONG_READING_MS = 100, STOP_PATIENCE_MS = 200 };

/* Returns whether the other thread wrote or hung up within that time. */
static bool is_readable(int socket, int64_t timeout_ms)
{
    return poll(&(struct pollfd){socket, POLLIN}, 1, (int)MAX(timeout_ms, 0)) > 0;
}

static json_t *take_reading(struct poller *poller)
{
    int64_t started_at_ms = tool_monotonic_ms();
    topology_refresh(&poller->survey.topology, poller->login);
    /* Offsets that were read far apart would give a wrong lag. */
    if (tool_monotonic_ms() - started_at_ms > LONG_READING_MS)
        survey_ask_again(&poller->survey);
    survey_read(&poller->survey);
    json_t *report = survey_report(&poller->survey);
    json_object_set_new(report, "time_ms", json_integer(tool_wall_ms()));
    return report;
}

static void *work(void *context)
{
    struct poller *poller = context;
    int socket = poller->thread_socket;
    survey_read(&poller->survey);
    int64_t due_ms = tool_monotonic_ms() + MIN(poller->interval_ms, FIRST_INTERVAL_MS);
    for (char byte = 0; !is_readable(socket, due_ms - tool_monotonic_ms());) {
        due_ms = tool_monotonic_ms() + poller->interval_ms;
        poller->report = take_reading(poller);
        if (write(socket, &byte, 1) != 1 || read(socket, &byte, 1) != 1)
            break;
    }
    close(socket);
    return NULL;
}

bool poller_start(struct poller *poller)
{
    int sockets[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets) != 0)
        return false;
    poller->socket = sockets[0];
    poller->thread_socket = sockets[1];
    errno = pthread_create(&poller->thread, NULL, work, poller);
    return errno == 0;
}

json_t *poller_take(struct poller *poller)
{
    char byte;
    ASSERT(read(poller->socket, &byte, 1) == 1);
    json_t *report = atomic_exchange(&poller->report, NULL);
    ASSERT(write(poller->socket, &byte, 1) == 1);
    return report;
}

bool poller_stop(struct poller *poller)
{
    shutdown(poller->socket, SHUT_WR);
    for (char byte; is_readable(poller->socket, STOP_PATIENCE_MS);) {
        if (read(poller->socket, &byte, 1) == 1)
            continue;
        pthread_join(poller->thread, NULL);
        close(poller->socket);
        json_decref(poller->report);
        return true;
    }
    return false;
}
