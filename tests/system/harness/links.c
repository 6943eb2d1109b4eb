#include "links.h"

#include "base/words.h"
#include "resp/encode.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/socket.h>

const char *resp(const char *command)
{
    struct words words = {0};
    struct buffer encoded = {0};
    ck_assert(words_split(&words, bytes_from(command)));
    resp_append_command(&encoded, words.items, words.count);
    words_free(&words);
    return keep(&encoded).data;
}

static size_t read_header(struct wire *wire, const char *pattern)
{
    const char *line = wire_line(wire);
    expect_text("a header", line, pattern);
    return strtoul(line + 1, NULL, 10);
}

const char *next_command(struct wire *wire)
{
    struct buffer command = {0};
    for (size_t left = read_header(wire, "*..."); left > 0; left--) {
        buffer_append(&command, wire_take(wire, read_header(wire, "$...")));
        buffer_append(&command, left > 1 ? BYTES(" ") : BYTES(""));
        expect_raw(wire, "", "\r\n");
    }
    return keep(&command).data;
}

struct wire *tap_stream(struct server *master)
{
    struct wire *tap = wire_connect(master->port);
    expect_raw(tap,
               text("PSYNC %s %" PRId64 "\r\n", info_text(master, "master_replid"),
                    info_integer(master, "master_repl_offset") + 1),
               "+CONTINUE\r\n");
    tap->taken_bytes = 0;
    return tap;
}

void expect_stream(struct wire *tap, const char *patterns)
{
    while (*patterns) {
        const char *command = next_command(tap);
        if (matches(command, "PING") || matches(command, "ping"))
            continue;
        size_t size = strcspn(patterns, ";");
        expect_text("the stream", command, text("%.*s", (int)size, patterns));
        patterns += size + strspn(patterns + size, "; ");
    }
}

struct fake_master *fake_master_create(void)
{
    struct fake_master *master = test_alloc(sizeof *master);
    master->listener = reserve_port(&master->port);
    ck_assert_int_eq(listen(master->listener, SOMAXCONN), 0);
    return master;
}

/* Returns NULL if this is the connection for the clock, which the replica may have closed too. */
static const char *answer_handshake(struct wire *wire)
{
    while (wire_has_more(wire)) {
        const char *command = next_command(wire);
        if (matches(command, "PSYNC ..."))
            return command;
        if (matches(command, "INFO ..."))
            break;
        wire_send(wire, matches(command, "PING") ? "+PONG\r\n" : "+OK\r\n");
    }
    return NULL;
}

const char *fake_master_accept(struct fake_master *master)
{
    for (;; wire_close(master->link)) {
        master->link = wire_accept(master->listener);
        const char *psync = answer_handshake(master->link);
        if (psync)
            return psync;
    }
}

void fake_master_full_sync(struct fake_master *master, int offset, struct bytes snapshot)
{
    wire_send(master->link, text("+FULLRESYNC " FAKE_ID " %d\r\n$%zu\r\n", offset, snapshot.size));
    wire_send_bytes(master->link, snapshot);
    expect_stream(master->link, text("REPLCONF ACK %d", offset));
}

struct bytes rdb_file(struct bytes records)
{
    struct buffer file = {0};
    buffer_append(&file, BYTES("REDIS0010\xfe\0"));
    buffer_append(&file, records);
    buffer_append(&file, BYTES("\xff\0\0\0\0\0\0\0\0"));
    return keep(&file);
}

struct bytes rdb_with_key(const char *name, const char *value)
{
    struct buffer record = {0};
    buffer_append_byte(&record, 0);
    buffer_printf(&record, "%c%s%c%s", (int)strlen(name), name, (int)strlen(value), value);
    return rdb_file(keep(&record));
}
