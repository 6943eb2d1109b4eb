#include "replica/handshake.h"

#include <inttypes.h>

#define LINE_LIMIT_BYTES (4 * KIB)

static void unexpected(struct link *link, const char *step, struct bytes line)
{
    link_fail(link, "it answered %s with \"%.*s\"", step, BYTES_SHOWN(line));
}

void handshake_begin(struct link *link)
{
    link->state = LINK_GREETING;
    link_send(link, &BYTES("PING"), 1);
}

static void on_greeting(struct link *link, struct bytes line)
{
    if (!bytes_starts_with(line, BYTES("+"))) {
        unexpected(link, "PING", line);
        return;
    }
    char room[NUMBER_INTEGER_BYTES];
    link->state = LINK_INTRODUCING;
    link->replies_left = 2;
    link_send(link,
              (struct bytes[]){BYTES("REPLCONF"), BYTES("listening-port"),
                               number_format(room, link->node->config.port)},
              3);
    link_send(link,
              (struct bytes[]){BYTES("REPLCONF"), BYTES("capa"), BYTES("eof"), BYTES("capa"),
                               BYTES("psync2")},
              5);
}

/* A master that does not know an option can still serve us, so errors pass. */
static void on_introduction(struct link *link)
{
    if (--link->replies_left > 0)
        return;
    const struct stream *stream = &link->node->stream;
    char room[NUMBER_INTEGER_BYTES];
    link->state = LINK_ASKING;
    link_send(
        link,
        (struct bytes[]){BYTES("PSYNC"),
                         stream->is_known ? bytes_from(stream->history.id.text) : BYTES("?"),
                         number_format(room, stream->is_known ? stream_offset(stream) + 1 : -1)},
        3);
}

static void on_continue(struct link *link, const struct history_id *id)
{
    struct node *node = link->node;
    struct stream *stream = &node->stream;
    if (!history_id_equal(id, &stream->history.id)) {
        history_branch(&stream->history, *id, stream_offset(stream));
        feeds_close_all(node, "the stream goes on under a new id");
    }
    log_event(&node->log, LOG_NOTICE, "Resuming from master %s:%d at offset %" PRId64, link->host,
              link->port, stream_offset(stream));
    link_start_streaming(link);
}

static void on_answer(struct link *link, struct bytes line)
{
    const struct stream *stream = &link->node->stream;
    struct history_id id = stream->history.id;
    struct words words = {0};
    size_t count = words_split(&words, line) ? words.count : 0;
    bool has_id = count >= 2 && history_id_parse(words.items[1], &id);
    if (stream->is_known && (count == 1 || has_id) && bytes_is(words.items[0], "+continue")) {
        on_continue(link, &id);
    } else if (count == 3 && has_id && bytes_is(words.items[0], "+fullresync") &&
               number_parse(words.items[2], &link->offered_offset) && link->offered_offset >= 0 &&
               link->offered_offset < INT64_MAX / 2) {
        link->offered_id = id;
        link->state = LINK_AWAITING_SNAPSHOT;
        log_event(&link->node->log, LOG_NOTICE, "Full sync from master %s:%d", link->host,
                  link->port);
    } else {
        unexpected(link, "PSYNC", line);
    }
    words_free(&words);
}

static void on_snapshot_header(struct link *link, struct bytes line)
{
    link->intake = intake_create(link->node, line);
    if (link->intake)
        link->state = LINK_RECEIVING;
    else
        unexpected(link, "the request for a snapshot", line);
}

static void on_line(struct link *link, struct bytes line)
{
    if (link->state == LINK_GREETING)
        on_greeting(link, line);
    else if (link->state == LINK_INTRODUCING)
        on_introduction(link);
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
