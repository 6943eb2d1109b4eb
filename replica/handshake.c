#include "replica/handshake.h"

#include "server/replication/failover.h"
#include "server/replication/replica_conn.h"

#include <inttypes.h>

#define LINE_LIMIT_BYTES (4 * KIB)

static void unexpected(struct link *link, const char *step, struct bytes line)
{
    enum { SHOWN_BYTES = 256 }; /* enough for a master's reason for ending a full sync */
    link_fail(link, "it answered %s with \"%.*s\"", step, (int)MIN(line.size, SHOWN_BYTES),
              line.data);
}

void handshake_begin(struct link *link)
{
    link->state = LINK_GREETING;
    link_send(link, &BYTES("PING"), 1);
}

static void introduce(struct link *link, const struct bytes *args, size_t count)
{
    link->replies_left++;
    link_send(link, args, count);
}

/* The master is alive and goes on without this node, which must therefore not be promoted. Sentinel
 * limits how long a candidate's link may have been down, but has no such figure for a link that was
 * never up. */
static void note_refused_login(struct link *link)
{
    link->record.lacks_masters_data |= link->up_since_us == 0;
}

/* A master with a failing disk can still serve replicas, and one of them should take over. */
static bool can_serve(struct bytes ping_reply)
{
    return bytes_starts_with(ping_reply, BYTES("+")) ||
           bytes_starts_with(ping_reply, BYTES("-MISCONF"));
}

static void on_greeting(struct link *link, struct bytes line)
{
    struct bytes auth[3];
    size_t auth_count = link_auth_command(link, auth);
    bool wants_login =
        bytes_starts_with(line, BYTES("-NOAUTH")) || bytes_starts_with(line, BYTES("-NOPERM"));
    if (wants_login && auth_count == 0) {
        note_refused_login(link);
        link_fail(link, "it asks for a password; set masterauth, and masteruser if need be");
        return;
    }
    if (!wants_login && !can_serve(line)) {
        unexpected(link, "PING", line);
        return;
    }
    const struct config *config = &link->node->config;
    char room[NUMBER_INTEGER_BYTES];
    link->state = LINK_INTRODUCING;
    link->replies_left = 0;
    link->offered = (struct history){0};
    link->awaits_login = auth_count > 0;
    if (link->awaits_login)
        introduce(link, auth, auth_count);
    int64_t port = config->tls.replication && config->tls_port ? config->tls_port : config->port;
    introduce(
        link,
        (struct bytes[]){BYTES("REPLCONF"), BYTES("listening-port"),
                         number_format(room, config->announce_port ? config->announce_port : port)},
        3);
    if (*config->announce_ip)
        introduce(link,
                  (struct bytes[]){BYTES("REPLCONF"), BYTES("ip-address"),
                                   bytes_from(config->announce_ip)},
                  3);
    introduce(link,
              (struct bytes[]){BYTES("REPLCONF"), BYTES("capa"), BYTES("eof"), BYTES("capa"),
                               BYTES("psync2"), BYTES("capa"), BYTES("ebb")},
              7);
    /* Report a fault before PSYNC, or the master would count this replica as healthy at first. */
    link->reported_fault = health_find(link->node, link_stoppage(link), EFFECT_NO_ACKS);
    if (link->reported_fault)
        introduce(link,
                  (struct bytes[]){BYTES("REPLCONF"), BYTES("ebb-health"),
                                   bytes_from(health_name(link->reported_fault))},
                  3);
    introduce(link, (struct bytes[]){BYTES("REPLCONF"), BYTES("ebb-history"), BYTES("*")}, 3);
}

static void note_history(struct link *link, struct bytes line)
{
    struct bytes prefix = BYTES("+HISTORY ");
    if (!bytes_starts_with(line, prefix) || line.size <= prefix.size + HISTORY_ID_BYTES)
        return;
    line = bytes_skip(line, prefix.size);
    if (!history_id_parse(bytes_prefix(line, HISTORY_ID_BYTES), &link->offered.id) ||
        !history_parse_ancestors(&link->offered, bytes_skip(line, HISTORY_ID_BYTES + 1)))
        link->offered = (struct history){0};
}

static bool can_resume(const struct repl_stream *stream)
{
    return stream->is_known && !stream->is_stuck;
}

/* A master that does not know a REPLCONF option can still serve us, so such errors are ignored. */
static void on_introduction(struct link *link, struct bytes line)
{
    if (link->awaits_login && !bytes_starts_with(line, BYTES("+"))) {
        note_refused_login(link);
        link_fail(link, "it refused masteruser and masterauth (%.*s)",
                  BYTES_SHOWN(link_error_code(line)));
        return;
    }
    link->awaits_login = false;
    note_history(link, line);
    if (--link->replies_left > 0)
        return;
    const struct repl_stream *stream = &link->node->repl_stream;
    char room[NUMBER_INTEGER_BYTES];
    struct failover *failover = link->node->failover;
    failover->was_offered = failover->state == FAILOVER_SWITCHING;
    link->master_is_ebb = link->offered.id.text[0] != '\0';
    /* A master that restarted and has written nothing since is still where the old id ended. */
    const struct history_id *id =
        history_shared_id(&stream->history, repl_stream_offset(stream), &link->offered, INT64_MAX);
    size_t count = !failover->was_offered ? 3 : link->master_is_ebb && !failover->forces ? 5 : 4;
    link->state = LINK_ASKING;
    link_send(
        link,
        (struct bytes[]){
            BYTES("PSYNC"),
            can_resume(stream) ? bytes_from(id ? id->text : stream->history.id.text) : BYTES("?"),
            number_format(room, can_resume(stream) ? repl_stream_offset(stream) + 1 : -1),
            BYTES("FAILOVER"), BYTES("WHOLE")},
        count);
}

static void on_continue(struct link *link, const struct history_id *id)
{
    struct node *node = link->node;
    struct repl_stream *stream = &node->repl_stream;
    if (!history_id_equal(id, &stream->history.id)) {
        if (history_id_equal(id, &link->offered.id))
            stream->history = link->offered;
        else
            history_branch(&stream->history, *id, repl_stream_offset(stream));
        replica_conns_close_all(node, "the stream goes on under a new id");
    }
    node->stats.partial_syncs_taken++;
    log_event(&node->log, LOG_NOTICE, "Resuming from master %s at offset %" PRId64, link->name,
              repl_stream_offset(stream));
    link_start_streaming(link);
}

/* Whether a snapshot of the offered history would lack some of what this node has. */
static bool would_discard(const struct link *link)
{
    const struct repl_stream *stream = &link->node->repl_stream;
    return dataset_key_count(&link->node->store.dataset) > 0 &&
           !(stream->is_known && history_shared_id(&stream->history, repl_stream_offset(stream),
                                                   &link->offered, link->offered_offset));
}

static void on_full_sync(struct link *link, const struct history_id *id)
{
    struct node *node = link->node;
    if (!history_id_equal(id, &link->offered.id))
        link->offered = (struct history){.id = *id};
    link->record.lacks_masters_data = true;
    bool discards = would_discard(link);
    if (discards && node->config.on_new_history == NEW_HISTORY_REFUSE &&
        !node->config.replicaof.is_ordered) {
        link->error.size = 0;
        buffer_append(
            &link->error,
            BYTES("the master's data is of another history, and replica-on-new-history is refuse"));
        link_stop(link, "To let it replace this node's data");
        return;
    }
    const char *reason = discards                      ? "its data is of another history"
                         : !node->repl_stream.is_known ? "this node has no earlier data"
                         : node->repl_stream.is_stuck  ? "its stream could not be applied"
                                                       : "it cannot resume from this node's offset";
    link->needs_backup = discards && node->config.on_new_history != NEW_HISTORY_FOLLOW;
    link->state = LINK_AWAITING_SNAPSHOT;
    node->replica_conns->last_full_sync_reason = reason;
    node->stats.full_syncs_taken++;
    log_event(&node->log, LOG_NOTICE, "Full sync from master %s: %s", link->name, reason);
}

static void on_answer(struct link *link, struct bytes line)
{
    const struct repl_stream *stream = &link->node->repl_stream;
    struct history_id id = stream->history.id;
    struct words words = {0};
    size_t count = words_split(&words, line) ? words.count : 0;
    bool has_id = count >= 2 && history_id_parse(words.items[1], &id);
    if (has_id && link->master_is_ebb && can_resume(stream) &&
        !history_id_equal(&id, &link->offered.id) && !link->node->failover->was_offered) {
        /* Start over, or this node would not know at which offset the earlier id ended. */
        link_fail(link, "it took a new replication id during the handshake");
    } else if (can_resume(stream) && (count == 1 || has_id) &&
               bytes_is(words.items[0], "+continue")) {
        on_continue(link, &id);
    } else if (count == 3 && has_id && bytes_is(words.items[0], "+fullresync") &&
               number_parse(words.items[2], &link->offered_offset) && link->offered_offset >= 0 &&
               link->offered_offset < INT64_MAX / 2) {
        on_full_sync(link, &id);
    } else {
        if (link->node->failover->was_offered && bytes_starts_with(line, BYTES("-ERR")))
            link->node->failover->refusal = "the replica refused to take over";
        unexpected(link, "PSYNC", line);
    }
    if (link->state > LINK_ASKING)
        failover_complete(link->node);
    words_free(&words);
}

static void on_snapshot_header(struct link *link, struct bytes line)
{
    link->sync_loader = sync_loader_create(link->node, line, link->needs_backup);
    if (link->sync_loader)
        link->state = LINK_RECEIVING;
    else
        unexpected(link, "the request for a snapshot", line);
}

static void on_line(struct link *link, struct bytes line)
{
    if (link->state == LINK_GREETING)
        on_greeting(link, line);
    else if (link->state == LINK_INTRODUCING)
        on_introduction(link, line);
    else if (link->state == LINK_ASKING)
        on_answer(link, line);
    else
        on_snapshot_header(link, line);
}

size_t handshake_read(struct link *link, struct bytes input)
{
    const char *end = memchr(input.data, '\n', MIN(input.size, LINE_LIMIT_BYTES));
    if (!end) {
        if (input.size >= LINE_LIMIT_BYTES)
            link_fail(link, "it does not speak Redis's protocol");
        return 0;
    }
    size_t size = (size_t)(end - input.data);
    struct bytes line = {input.data, size - (size > 0 && end[-1] == '\r')};
    client_schedule(link->client);
    /* Bare newlines keep the link alive while the master prepares. */
    if (line.size > 0)
        on_line(link, line);
    return size + 1;
}
