#include "disk/rdb_writer.h"

#include "base/number.h"
#include "base/version.h"

enum { NO_DB = -1 };

static void put_code(struct rdb_output *out, enum rdb_code code)
{
    buffer_append_byte(&out->buffer, (uint8_t)code);
}

static void put_aux(struct rdb_output *out, const char *name, struct bytes value)
{
    put_code(out, RDB_AUX);
    rdb_put_string(out, bytes_from(name));
    rdb_put_string(out, value);
}

static void put_aux_number(struct rdb_output *out, const char *name, int64_t value)
{
    char room[NUMBER_INTEGER_BYTES];
    put_aux(out, name, number_format(room, value));
}

static void put_position(struct rdb_output *out, const struct rdb_position *position)
{
    put_aux_number(out, "repl-stream-db", position->db);
    put_aux(out, "repl-id", bytes_from(position->history.id.text));
    put_aux_number(out, "repl-offset", position->offset);
    struct buffer ancestors = {0};
    history_format_ancestors(&position->history, &ancestors);
    put_aux(out, "ebb-ancestors", buffer_bytes(&ancestors));
    buffer_free(&ancestors);
}

static void select_db(struct rdb_section *section, int db)
{
    if (section->db == db)
        return;
    put_code(&section->out, RDB_SELECT);
    rdb_put_length(&section->out, (uint64_t)db);
    section->db = db;
}

static void put_access(struct rdb_output *out, const struct access_clock *clock,
                       const struct entry *entry)
{
    if (clock->counts_frequency) {
        put_code(out, RDB_FREQUENCY);
        buffer_append_byte(&out->buffer, (uint8_t)access_frequency(clock, entry));
    } else {
        put_code(out, RDB_IDLE);
        rdb_put_length(out, (uint64_t)(access_idle_ms(clock, entry) / MS_PER_S));
    }
}

static void put_key(const struct rdb_writer *writer, struct rdb_section *section, int db,
                    const struct entry *entry)
{
    select_db(section, db);
    if (entry->deadline != NO_DEADLINE) {
        put_code(&section->out, RDB_DEADLINE_MS);
        rdb_put_word(&section->out, (uint64_t)entry_deadline_ms(entry));
    }
    if (writer->options.saves_access)
        put_access(&section->out, writer->access, entry);
    put_code(&section->out, rdb_code_of(entry));
    rdb_put_string(&section->out, entry_name(entry));
}

static void take(void *context, int db, const struct entry *entry)
{
    struct rdb_writer *writer = context;
    struct rdb_section *section = writer->large_cursor ? &writer->staged : &writer->main;
    put_key(writer, section, db, entry);
    rdb_put_value(&section->out, entry);
}

static bool take_part(void *context, int db, const struct entry *entry)
{
    struct rdb_writer *writer = context;
    if (writer->large_cursor == 0)
        put_key(writer, &writer->main, db, entry);
    rdb_put_value_part(&writer->main.out, entry, &writer->large_cursor);
    if (writer->large_cursor)
        return false;
    if (writer->staged.db != NO_DB) {
        buffer_append(&writer->main.out.buffer, buffer_bytes(&writer->staged.out.buffer));
        buffer_free(&writer->staged.out.buffer);
        writer->main.db = writer->staged.db;
        writer->staged.db = NO_DB;
    }
    return true;
}

/* Lets a Redis that loads the file size its tables once. */
static void put_db_sizes(struct rdb_section *section, const struct dataset *dataset)
{
    for (int db = 0; db < dataset->count; db++) {
        const struct keyspace *space = dataset->spaces[db];
        if (space->table.count == 0)
            continue;
        select_db(section, db);
        put_code(&section->out, RDB_DB_SIZES);
        rdb_put_length(&section->out, space->table.count);
        rdb_put_length(&section->out, space->deadlines.count);
    }
}

static void put_header(struct rdb_output *out)
{
    buffer_printf(&out->buffer, "REDIS%04d", RDB_VERSION);
    put_aux(out, "redis-ver", BYTES(REDIS_VERSION));
    put_aux(out, "ebb-ver", BYTES(EBB_VERSION));
    put_aux_number(out, "redis-bits", 64);
}

void rdb_writer_start(struct rdb_writer *writer, struct store *store,
                      const struct rdb_position *position, struct rdb_options options)
{
    struct rdb_section empty = {.out.compresses = options.compresses, .db = NO_DB};
    *writer = (struct rdb_writer){empty, empty, .options = options, .access = &store->access};
    struct rdb_output *out = &writer->main.out;
    put_header(out);
    put_aux_number(out, "ctime", store->now_ms / MS_PER_S);
    if (position->known)
        put_position(out, position);
    put_db_sizes(&writer->main, &store->dataset);
    walk_start(&store->walk, &store->dataset, (struct walk_sink){writer, take, take_part},
               &store->garbage);
}

void rdb_writer_drain(struct rdb_writer *writer, struct buffer *to)
{
    struct bytes produced = buffer_bytes(&writer->main.out.buffer);
    if (writer->options.has_checksum)
        writer->checksum = rdb_checksum(writer->checksum, produced);
    buffer_append(to, produced);
    writer->main.out.buffer.size = 0;
}

void rdb_writer_finish(struct rdb_writer *writer, struct buffer *to)
{
    ASSERT(writer->large_cursor == 0 && writer->staged.out.buffer.size == 0);
    put_code(&writer->main.out, RDB_END);
    rdb_writer_drain(writer, to);
    buffer_append(to, (struct bytes){(const char *)&writer->checksum, sizeof writer->checksum});
}

void rdb_write_empty(struct buffer *to)
{
    struct rdb_writer writer = {.options.has_checksum = true};
    put_header(&writer.main.out);
    rdb_writer_finish(&writer, to);
    rdb_writer_free(&writer);
}

void rdb_writer_free(struct rdb_writer *writer)
{
    buffer_free(&writer->main.out.buffer);
    buffer_free(&writer->staged.out.buffer);
}
