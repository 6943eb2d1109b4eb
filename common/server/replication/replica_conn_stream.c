/* Sending the replication stream to a replica that is online. */
#include "disk/rdb.h"
#include "server/client/output.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/replication/backlog_disk.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn_snapshot.h"

/* How much of what was sent but not acknowledged is kept for a partial resync. Redis acknowledges
 * only once a second, so without a small cap a whole second of writes would be kept. ebb also
 * acknowledges by bytes received, so its cap can be large. */
#define IN_FLIGHT_BYTES ((int64_t)(16 * MIB))
#define EBB_IN_FLIGHT_BYTES ((int64_t)(1024 * MIB))

static bool follows_stream(const struct replica_conn *conn)
{
    return conn->state != REPLICA_CONN_AWAITING_SNAPSHOT &&
           !conn->client->offer.wants_snapshot_only;
}

size_t replica_conn_unsent_bytes(const struct replica_conn *conn)
{
    return follows_stream(conn)
               ? (size_t)(repl_stream_offset(&conn->client->node->repl_stream) - conn->offset)
               : 0;
}

bool replica_conn_may_resume(const struct replica_conn *conn)
{
    return conn->used_psync && conn->state >= REPLICA_CONN_AWAITING_ACK;
}

int64_t replica_conn_needed_offset(const struct replica_conn *conn)
{
    const struct node *node = conn->client->node;
    if (!follows_stream(conn))
        return repl_stream_offset(&node->repl_stream);
    if (!replica_conn_may_resume(conn) || node->config.repl_backlog_disk_bytes == 0)
        return conn->offset;
    return MAX(conn->safe_offset,
               conn->offset - (conn->client->offer.is_ebb ? EBB_IN_FLIGHT_BYTES : IN_FLIGHT_BYTES));
}

static void close_backlog_disk(struct replica_conn *conn)
{
    file_reader_free(conn->backlog_disk);
    conn->backlog_disk = NULL;
}

/* These two may close the client. */

static void send_from_disk(struct replica_conn *conn, int64_t end)
{
    struct client *client = conn->client;
    struct buffer *out = &client->reply.out.buffer;
    if (fifo_size(&client->reply.out) >= REPLICA_CONN_LOW_WATER_BYTES)
        return;
    if (!conn->backlog_disk)
        conn->backlog_disk =
            backlog_disk_open(&client->node->backlog_retention->backlog_disk, conn->offset);
    size_t before = out->size;
    enum file_read_result result =
        conn->backlog_disk ? file_reader_read(conn->backlog_disk, out) : READ_FAILED;
    if (result == READ_FAILED) {
        /* Drop the disk backlog too, or the replica would resume into the same error for ever. */
        struct node *node = client->node;
        client_close(client, "the backlog on disk cannot be read");
        backlog_disk_clear(&node->backlog_retention->backlog_disk);
        return;
    }
    if (result == READ_WAITING)
        return;
    size_t size = MIN(out->size - before, (size_t)(end - conn->offset));
    if (result == READ_ENDED || size < out->size - before)
        close_backlog_disk(conn);
    out->size = before + size;
    conn->offset += (int64_t)size;
    client_wrote(client);
    node_wake_now(client->node);
}

static void send_from_memory(struct replica_conn *conn, int64_t end)
{
    struct client *client = conn->client;
    close_backlog_disk(conn);
    if (fifo_size(&client->reply.out) == 0) {
        struct bytes parts[IO_WRITE_PARTS];
        size_t count = 0;
        for (int64_t at = conn->offset; count < COUNT_OF(parts) && at < end; count++) {
            parts[count] = bytes_prefix(backlog_read(&client->node->repl_stream.backlog, at),
                                        (size_t)(end - at));
            at += (int64_t)parts[count].size;
        }
        size_t sent = client_send(client, parts, count);
        if (!client->replica_conn)
            return;
        conn->offset += (int64_t)sent;
    }
    if (!client->write_is_blocked && conn->offset < end)
        node_wake_now(client->node);
}

/* client-output-buffer-limit is about memory, so bytes that the backlog keeps anyway, or keeps on
 * disk, do not count against it. */
static void enforce_limit(struct replica_conn *conn)
{
    const struct node *node = conn->client->node;
    size_t unsent = replica_conn_unsent_bytes(conn);
    size_t allowance = backlog_retention_allowance_bytes(node);
    client_enforce_limit(
        conn->client,
        unsent > allowance ? unsent - allowance + (size_t)node->config.repl_backlog_bytes : 0);
}

int64_t replica_conns_published_offset(const struct node *node)
{
    int64_t published = aof_published_offset(node);
    return MAX(published, node->replica_conns->released_offset);
}

bool replica_conns_can_follow(const struct node *node, const struct rdb_position *position)
{
    return position->known &&
           history_id_equal(&position->history.id, &node->repl_stream.history.id) &&
           position->offset >= backlog_retention_first_offset(node);
}

void replica_conns_flush(struct node *node)
{
    if (UNLIKELY(failover_bypasses_aof(node)))
        node->replica_conns->released_offset = repl_stream_offset(&node->repl_stream);
    LIST_EACH (link, &node->replica_conns->all) {
        struct replica_conn *conn = replica_conn_in_all(link);
        struct client *client = conn->client;
        int64_t end = replica_conns_published_offset(node);
        if (conn->state == REPLICA_CONN_ONLINE && !client->write_is_blocked && conn->offset < end) {
            if (conn->offset < node->repl_stream.backlog.start_offset)
                send_from_disk(conn, end);
            else
                send_from_memory(conn, end);
        }
        if (client->replica_conn)
            enforce_limit(conn);
    }
}
