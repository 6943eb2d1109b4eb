/* getaddrinfo cannot be cancelled, and takes many seconds when a name server is silent. So each
 * name gets a detached thread that nobody waits for. Queries for a name that is being looked up
 * share that look-up, so a replica that dials again and again holds one thread. With THREAD_LIMIT
 * names hanging at once, further names wait for a thread; numeric addresses never do. */
#include "io/uv_lookups.h"

#include "base/memory.h"

#include <arpa/inet.h>
#include <pthread.h>

enum { THREAD_LIMIT = 32 };

struct lookup {
    struct list link;
    struct list queries;
    char *host;
    bool has_thread;

    /* Under `handover`: */
    uv_async_t *wake; /* NULL once the loop has gone; the thread then frees the look-up */
    bool is_done;
    struct addrinfo *found;
};

/* It is static because a thread may outlive the loop that started it. */
static pthread_mutex_t handover = PTHREAD_MUTEX_INITIALIZER;

static struct addrinfo *find_addresses(const char *host, int flags)
{
    struct addrinfo wanted = {.ai_flags = flags, .ai_socktype = SOCK_STREAM}, *found;
    return getaddrinfo(host, NULL, &wanted, &found) == 0 ? found : NULL;
}

static union endpoint endpoint_at(const struct addrinfo *address, int port)
{
    union endpoint endpoint = {.v6 = {0}};
    memcpy(&endpoint, address->ai_addr, MIN(address->ai_addrlen, sizeof endpoint));
    if (address->ai_family == AF_INET6)
        endpoint.v6.sin6_port = htons((uint16_t)port);
    else
        endpoint.v4.sin_port = htons((uint16_t)port);
    return endpoint;
}

bool endpoint_parse(const char *host, int port, union endpoint *endpoint)
{
    bool is_numeric = strchr(host, ':') || inet_aton(host, &(struct in_addr){0});
    struct addrinfo *found = is_numeric ? find_addresses(host, AI_NUMERICHOST) : NULL;
    if (!found)
        return false;
    *endpoint = endpoint_at(found, port);
    freeaddrinfo(found);
    return true;
}

static void lookup_free(struct lookup *lookup)
{
    if (lookup->found)
        freeaddrinfo(lookup->found);
    memory_free(lookup->host);
    memory_free(lookup);
}

/* Returns whether the loop is still there to take the result. */
static bool hand_over(struct lookup *lookup, struct addrinfo *found)
{
    pthread_mutex_lock(&handover);
    lookup->found = found;
    lookup->is_done = true;
    bool is_wanted = lookup->wake != NULL;
    if (is_wanted)
        uv_async_send(lookup->wake);
    pthread_mutex_unlock(&handover);
    return is_wanted;
}

static void *look_up(void *context)
{
    struct lookup *lookup = context;
    if (!hand_over(lookup, find_addresses(lookup->host, 0)))
        lookup_free(lookup);
    return NULL;
}

/* Also forgets the names that nobody waits for any more and that have no thread yet. */
static void start_threads(struct lookups *lookups)
{
    LIST_EACH (link, &lookups->all) {
        struct lookup *lookup = CONTAINER_OF(link, struct lookup, link);
        if (lookup->has_thread)
            continue;
        if (list_is_empty(&lookup->queries)) {
            list_remove(link);
            lookup_free(lookup);
        } else if (lookups->thread_count < THREAD_LIMIT) {
            pthread_t thread;
            lookup->has_thread = true;
            lookups->thread_count++;
            if (pthread_create(&thread, NULL, look_up, lookup) == 0)
                pthread_detach(thread);
            else
                hand_over(lookup, NULL);
        }
    }
}

static void answer_queries(struct lookup *lookup)
{
    for (struct list *link; (link = list_pop(&lookup->queries));) {
        struct name_query *query = CONTAINER_OF(link, struct name_query, link);
        for (const struct addrinfo *address = lookup->found;
             address && query->count < IO_NAME_ADDRESSES; address = address->ai_next)
            query->endpoints[query->count++] = endpoint_at(address, query->port);
        query->answered(query);
    }
}

static void on_wake(uv_async_t *wake)
{
    struct lookups *lookups = CONTAINER_OF(wake, struct lookups, wake);
    LIST_EACH (link, &lookups->all) {
        struct lookup *lookup = CONTAINER_OF(link, struct lookup, link);
        pthread_mutex_lock(&handover);
        bool is_done = lookup->is_done;
        pthread_mutex_unlock(&handover);
        if (!is_done)
            continue;
        list_remove(link);
        lookups->thread_count--;
        answer_queries(lookup);
        lookup_free(lookup);
    }
    start_threads(lookups);
}

static struct lookup *lookup_of(struct lookups *lookups, const char *host)
{
    LIST_EACH (link, &lookups->all) {
        struct lookup *lookup = CONTAINER_OF(link, struct lookup, link);
        if (strcmp(lookup->host, host) == 0)
            return lookup;
    }
    struct lookup *lookup = memory_alloc(sizeof *lookup);
    *lookup = (struct lookup){.host = memory_copy_text(bytes_from(host)), .wake = &lookups->wake};
    list_init(&lookup->queries);
    list_append(&lookups->all, &lookup->link);
    return lookup;
}

void lookups_ask(struct lookups *lookups, const char *host, struct name_query *query)
{
    query->count = endpoint_parse(host, query->port, &query->endpoints[0]);
    if (query->count > 0) {
        query->answered(query);
        return;
    }
    list_append(&lookup_of(lookups, host)->queries, &query->link);
    start_threads(lookups);
}

void lookups_init(struct lookups *lookups, uv_loop_t *loop)
{
    list_init(&lookups->all);
    int error = uv_async_init(loop, &lookups->wake, on_wake);
    ASSERT(error == 0);
}

void lookups_close(struct lookups *lookups)
{
    pthread_mutex_lock(&handover);
    for (struct list *link; (link = list_pop(&lookups->all));) {
        struct lookup *lookup = CONTAINER_OF(link, struct lookup, link);
        lookup->wake = NULL;
        if (!lookup->has_thread || lookup->is_done)
            lookup_free(lookup);
    }
    pthread_mutex_unlock(&handover);
    uv_close((uv_handle_t *)&lookups->wake, NULL);
}
