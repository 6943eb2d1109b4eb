#include "replica/link.h"

#include "base/host_port.h"
#include "base/memory.h"
#include "replica/acks.h"
#include "replica/handshake.h"
#include "server/client/output.h"
#include "server/client/pause.h"
#include "server/memory/lazyfree.h"
#include "server/persistence/aof.h"
#include "server/persistence/disk_health.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn.h"

#include <inttypes.h>

#define FIRST_BACKOFF_US (20 * US_PER_MS)
#define LAST_BACKOFF_US US_PER_S

/* The backoff after refusing a snapshot is longer, since each retry costs the master another. */
#define REFUSED_FIRST_BACKOFF_US (2 * US_PER_S)
#define REFUSED_LAST_BACKOFF_US (60 * US_PER_S)

/* A link that lasted this long starts over with the shortest backoff. */
#define STABLE_US (200 * US_PER_MS)

void link_init(struct link *link, struct node *node)
{
    *link = (struct link){.node = node,
                          .host = memory_copy_text(bytes_from(node->config.replicaof.host)),
                          .port = node->config.replicaof.port};
    link->name = host_port_text(link->host, link->port);
}

void link_destroy(struct link *link)
{
    link->state = LINK_STOPPED;
    if (link->client)
        client_close(link->client, "this node no longer follows it");
    sync_loader_free(link->sync_loader);
    applier_free(&link->applier);
    buffer_free(&link->error);
    buffer_free(&link->last_sync_reason);
    memory_free(link->host);
    memory_free(link->name);
}

static void back_off(struct link *link, int64_t first_us, int64_t last_us)
{
    struct node *node = link->node;
    link->backoff_us = MIN(MAX(2 * link->backoff_us, first_us), last_us);
    /* With jitter, so that replicas that were cut off together do not return together. */
    link->retry_at_us = node->monotonic_us + link->backoff_us -
                        (int64_t)random_below(&node->store.random, (uint64_t)link->backoff_us / 4);
}

/* A repeated error is logged at verbose level, or a long outage would flood the server log. */
static void note_error(struct link *link, const char *reason)
{
    bool is_news = !bytes_equal(buffer_bytes(&link->error), bytes_from(reason));
    log_event(&link->node->log, is_news ? LOG_WARNING : LOG_VERBOSE,
              "The link to master %s is down: %s", link->name, reason);
    link->error.size = 0;
    buffer_append(&link->error, bytes_from(reason));
}

/* The sync loader and the applier may be in use further up the stack, so link_work frees them. */
static void on_closed(struct client *client, const char *reason)
{
    struct link *link = client->owner;
    link->client = NULL;
    node_wake_now(link->node);
    if (link->state == LINK_STOPPED)
        return;
    if (link->state == LINK_STREAMING) {
        link->down_since_us = link->node->monotonic_us;
        if (link->down_since_us - link->up_since_us >= STABLE_US)
            link->backoff_us = 0;
    }
    /* That master may be gone for good, and Sentinel repoints no replica that fails PING. */
    if (link->state == LINK_GREETING)
        link->has_refused_snapshot = false;
    bool was_refused = link->sync_loader && link->sync_loader->reader.error.size > 0;
    back_off(link, was_refused ? REFUSED_FIRST_BACKOFF_US : FIRST_BACKOFF_US,
             was_refused ? REFUSED_LAST_BACKOFF_US : LAST_BACKOFF_US);
    link->state = LINK_WAITING;
    note_error(link, reason);
    if (link->node->failover->state == FAILOVER_SWITCHING && !link->node->failover->was_offered)
        link->node->failover->refusal = "the replica cannot be reached";
}

void link_fail(struct link *link, const char *format, ...)
{
    struct buffer reason = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&reason, format, arguments);
    va_end(arguments);
    client_close(link->client, buffer_text(&reason));
    buffer_free(&reason);
}

void link_send(struct link *link, const struct bytes *args, size_t count)
{
    resp_append_command(&link->client->reply.out.buffer, args, count);
    client_wrote(link->client);
}

static void note_sync(struct link *link)
{
    struct buffer *reason = &link->last_sync_reason;
    reason->size = 0;
    link->last_sync_was_full = link->state == LINK_SETTLING;
    if (link->last_sync_was_full)
        buffer_printf(reason, "%s", link->node->replica_conns->last_full_sync_reason);
    else if (link->down_since_us)
        buffer_printf(reason, "the link was down: %s", buffer_text(&link->error));
    else
        buffer_printf(reason, "a start or a change of master");
}

void link_start_streaming(struct link *link)
{
    note_sync(link);
    link->state = LINK_STREAMING;
    link->up_since_us = link->node->monotonic_us;
    link->error.size = 0;
    link->node->config.replicaof.is_ordered = false;
    link->client->db = link->node->repl_stream.db;
    link->progress_at_us = link->node->monotonic_us;
    link->has_refused_snapshot = link->record.lacks_masters_data = false;
    link->record.has_synced = true;
    acks_send(link);
}

static size_t receive_snapshot(struct link *link, struct bytes input)
{
    struct node *node = link->node;
    struct client *client = link->client;
    size_t used = 0;
    enum sync_loader_status status = sync_loader_read(link->sync_loader, input, &used);
    if (status == SYNC_LOADER_MORE) {
        client_schedule(client);
    } else if (status == SYNC_LOADER_WAITING) {
        client_postpone(client);
    } else if (status == SYNC_LOADER_FREEING) {
        client_block(client, &node->lazyfree->waiters);
    } else if (status == SYNC_LOADER_REFUSED) {
        link->has_refused_snapshot = true;
        link_fail(link, "its snapshot is refused%s: %s",
                  node->repl_stream.is_emptied ? "" : ", and the old data stays",
                  buffer_text(&link->sync_loader->reader.error));
    } else if (status == SYNC_LOADER_DONE) {
        sync_loader_install(link->sync_loader, &link->offered, link->offered_offset);
        sync_loader_free(link->sync_loader);
        link->sync_loader = NULL;
        link->state = LINK_SETTLING;
        link->has_refused_snapshot = false;
        link->record = (struct link_record){.has_synced = true};
        if (node->config.replica_lazy_flush)
            client_schedule(client);
        else
            client_block(client, &node->lazyfree->waiters);
    }
    return used;
}

void link_stop(struct link *link, const char *advice)
{
    struct node *node = link->node;
    if (link->state == LINK_STREAMING)
        link->down_since_us = node->monotonic_us;
    link->state = LINK_STOPPED;
    log_event(&node->log, LOG_WARNING, "REPLICATION STOPPED: %s. %s, send REPLICAOF %s %d",
              buffer_text(&link->error), advice, link->host, link->port);
    client_close(link->client, "replication stopped");
}

static void stop_at_command(struct link *link)
{
    struct node *node = link->node;
    buffer_printf(&link->error, "cannot apply the command after offset %" PRId64 ": %s",
                  repl_stream_offset(&node->repl_stream), buffer_text(&link->applier.failure));
    node->repl_stream.is_stuck = true;
    if (link->applier.result == APPLY_TORN) {
        /* Write the earlier commands to the AOF. The data is now partly changed, and matches no
         * replication offset. */
        aof_flush(node);
        node->repl_stream.is_torn = true;
        node->repl_stream.is_known = false;
        replica_conns_close_all(node, "this node's data is at no offset of the stream");
    }
    link_stop(link, "To start over from a snapshot once the cause is gone");
}

static size_t follow_stream(struct link *link, struct bytes input)
{
    size_t used = repl_apply_input(&link->applier, link->client, input);
    if (link->applier.result != APPLY_GOING)
        stop_at_command(link);
    else
        acks_after_applying(link);
    return used;
}

static size_t run(struct client *client, struct bytes input)
{
    struct link *link = client->owner;
    if (UNLIKELY(link->state < LINK_RECEIVING && !link->node->clients->busy))
        return handshake_read(link, input);
    /* A node that has dropped its data has nothing to keep still, and the pause may be waiting for
     * a snapshot that cannot start until the sync is done. */
    bool is_paused = pause_holds_writes(link->node->pause) && !link->node->repl_stream.is_emptied;
    if (UNLIKELY(is_paused || link->node->clients->busy)) {
        client_postpone(client);
        return 0;
    }
    if (link->state == LINK_SETTLING)
        link_start_streaming(link);
    return link->state == LINK_RECEIVING ? receive_snapshot(link, input)
                                         : follow_stream(link, input);
}

struct client *link_dial(const struct link *link, const struct client_driver *driver, void *owner)
{
    struct node *node = link->node;
    struct io_socket *socket = node->io->connect(node->io, link->host, link->port);
    if (node->config.tls.replication)
        node->io->secure(node->io, socket, link->host);
    struct client *client = client_create(node, socket, driver);
    client->owner = owner;
    client->user = NULL;
    client->is_logged_in = false;
    return client;
}

size_t link_auth_command(const struct link *link, struct bytes args[3])
{
    const struct config *config = &link->node->config;
    size_t count = 0;
    if (!*config->masterauth)
        return 0;
    args[count++] = BYTES("AUTH");
    if (*config->masteruser)
        args[count++] = bytes_from(config->masteruser);
    args[count++] = bytes_from(config->masterauth);
    return count;
}

static void connect_to_master(struct link *link)
{
    static const struct client_driver driver = {.run = run, .closed = on_closed};
    link->client = link_dial(link, &driver, link);
    link->client->modes = MODE_MASTER;
    handshake_begin(link);
}

struct health link_stoppage(const struct link *link)
{
    const struct node *node = link->node;
    struct health health = disk_health(node);
    health_add_if(&health, HEALTH_NOT_APPLYING,
                  link->state == LINK_STREAMING && link->input_is_waiting &&
                      node->monotonic_us - link->progress_at_us > HEALTH_PATIENCE_US);
    return health;
}

void link_note_master_offset(struct link *link, int64_t offset)
{
    link->record.master_offset = offset;
    /* A new master may have less than the old one had. */
    link->record.missed_offset = MIN(link->record.missed_offset, offset);
}

static void watch_progress(struct link *link)
{
    const struct node *node = link->node;
    const struct client *client = link->state == LINK_STREAMING ? link->client : NULL;
    struct link_record *record = &link->record;
    int64_t offset = repl_stream_offset(&node->repl_stream);
    int64_t waiting = client ? (int64_t)fifo_size(&client->input) : 0;
    bool was_waiting = link->input_is_waiting;
    link->input_is_waiting =
        waiting > 0 && (client->state == CLIENT_POSTPONED || client->is_retried);
    if (!was_waiting || offset != link->progress_offset)
        link->progress_at_us = node->monotonic_us;
    link->progress_offset = offset;
    if (LIKELY(!health_find(node, link_stoppage(link), EFFECT_NO_ACKS))) {
        link->stuck_since_us = 0;
        return;
    }
    if (!link->stuck_since_us)
        link->stuck_since_us = node->monotonic_us;
    record->missed_offset = MAX(record->missed_offset, record->master_offset);
}

void link_work(struct link *link)
{
    struct node *node = link->node;
    watch_progress(link);
    if (LIKELY(link->client)) {
        if (link->state == LINK_STREAMING)
            acks_work(link);
        return;
    }
    sync_loader_free(link->sync_loader);
    link->sync_loader = NULL;
    applier_free(&link->applier);
    if (link->state == LINK_STOPPED || node->phase.is_shutting_down || node->phase.is_loading)
        return;
    if (node->monotonic_us >= link->retry_at_us)
        connect_to_master(link);
    else
        node_wake_at(node, link->retry_at_us);
}

void link_tick(struct link *link)
{
    struct client *client = link->client;
    const struct node *node = link->node;
    if (!client)
        return;
    /* While this side is the one that waits, silence says nothing about the master. */
    if (client->state == CLIENT_ACTIVE && !list_is_linked(&client->run_link) &&
        node->monotonic_us - client->active_at_us > node->config.repl_timeout_s * US_PER_S) {
        link_fail(link, "nothing came from it within repl-timeout");
    } else if ((link->state == LINK_RECEIVING || link->state == LINK_SETTLING) &&
               node->monotonic_us - link->acked_at_us >= LINK_ACK_PERIOD_US / 2) {
        /* The master may have sent the whole snapshot and be waiting for an ACK. A newline keeps it
         * from timing out. */
        link->acked_at_us = node->monotonic_us;
        client_push(client, BYTES("\n"));
        /* A disk that hangs sends no event, and the sync must notice that and go on without it. */
        if (client->state == CLIENT_POSTPONED)
            clients_resume_postponed(link->node);
    }
}
