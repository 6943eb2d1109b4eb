#include "disk/rdb_writer.h"

#include "base/memory.h"
#include "base/number.h"
#include "base/version.h"

enum { NO_DB = -1 };

#define PIECE_BYTES (192 * KIB)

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

/* Queues what the section has gathered, if that is at least `least_bytes`. */
static void cut_piece(struct rdb_writer *writer, struct rdb_section *section, size_t least_bytes)
{
    struct buffer piece = section->out.buffer;
    if (piece.size < least_bytes)
        return;
    piece.data = memory_resize(piece.data, piece.size);
    piece.capacity = memory_block_size(piece.data);
    buffer_append(&section->pieces.buffer, (struct bytes){(const char *)&piece, sizeof piece});
    writer->piece_bytes += piece.capacity;
    section->out.buffer = (struct buffer){0};
}

static struct buffer pop_piece(struct rdb_writer *writer, struct rdb_section *section)
{
    struct buffer piece;
    memcpy(&piece, fifo_bytes(&section->pieces).data, sizeof piece);
    fifo_consume(&section->pieces, sizeof piece);
    writer->piece_bytes -= piece.capacity;
    return piece;
}

static void take(void *context, int db, const struct entry *entry)
{
    struct rdb_writer *writer = context;
    struct rdb_section *section = writer->is_inside_value ? &writer->staged : &writer->main;
    put_key(writer, section, db, entry);
    rdb_put_value(&section->out, entry);
    cut_piece(writer, section, PIECE_BYTES);
}

static void append_staged(struct rdb_writer *writer)
{
    cut_piece(writer, &writer->main, 1);
    cut_piece(writer, &writer->staged, 1);
    buffer_append(&writer->main.pieces.buffer, fifo_bytes(&writer->staged.pieces));
    fifo_free(&writer->staged.pieces);
    writer->main.db = writer->staged.db;
    writer->staged.db = NO_DB;
}

static bool take_part(void *context, int db, const struct entry *key, struct frozen *value)
{
    struct rdb_writer *writer = context;
    bool is_first = !writer->is_inside_value;
    if (is_first)
        put_key(writer, &writer->main, db, key);
    writer->is_inside_value = !rdb_put_value_part(&writer->main.out, key->type, value, is_first);
    cut_piece(writer, &writer->main, PIECE_BYTES);
    if (!writer->is_inside_value && writer->staged.db != NO_DB)
        append_staged(writer);
    return !writer->is_inside_value;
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
    *writer = (struct rdb_writer){empty, empty, .walk = &store->walk, .options = options,
                                  .access = &store->access};
    struct rdb_output *out = &writer->main.out;
    put_header(out);
    put_aux_number(out, "ctime", store->now_ms / MS_PER_S);
    if (position->known)
        put_position(out, position);
    put_db_sizes(&writer->main, &store->dataset);
    walk_start(&store->walk, &store->dataset, (struct walk_sink){writer, take, take_part},
               &store->garbage);
}

static bool is_walking(const struct rdb_writer *writer)
{
    return writer->walk && writer->walk->sink.context == writer;
}

static bool has_output(const struct rdb_writer *writer)
{
    return fifo_size(&writer->main.pieces) > 0 || writer->main.out.buffer.size > 0;
}

static void put_ending(struct rdb_output *out, uint64_t checksum_so_far, bool has_checksum)
{
    put_code(out, RDB_END);
    rdb_put_word(out, has_checksum ? rdb_checksum(checksum_so_far, buffer_bytes(&out->buffer)) : 0);
}

bool rdb_writer_next(struct rdb_writer *writer, struct bytes *piece)
{
    struct rdb_section *section = &writer->main;
    buffer_free(&writer->given);
    if (!has_output(writer) && is_walking(writer))
        walk_step(writer->walk);
    bool is_last = !has_output(writer) && !is_walking(writer);
    if (is_last)
        put_ending(&section->out, writer->checksum, writer->options.has_checksum);
    if (fifo_size(&section->pieces) > 0) {
        writer->given = pop_piece(writer, section);
        *piece = buffer_bytes(&writer->given);
    } else {
        *piece = buffer_bytes(&section->out.buffer);
        section->out.buffer.size = 0;
    }
    if (writer->options.has_checksum)
        writer->checksum = rdb_checksum(writer->checksum, *piece);
    return !is_last;
}

void rdb_write_empty(struct buffer *to)
{
    struct rdb_output out = {0};
    put_header(&out);
    put_ending(&out, 0, true);
    buffer_append(to, buffer_bytes(&out.buffer));
    buffer_free(&out.buffer);
}

static void free_section(struct rdb_writer *writer, struct rdb_section *section)
{
    while (fifo_size(&section->pieces) > 0)
        memory_free(pop_piece(writer, section).data);
    fifo_free(&section->pieces);
    fifo_free(&section->out.long_elements);
    buffer_free(&section->out.buffer);
}

void rdb_writer_free(struct rdb_writer *writer)
{
    if (is_walking(writer))
        walk_detach_sink(writer->walk);
    free_section(writer, &writer->main);
    free_section(writer, &writer->staged);
    buffer_free(&writer->given);
}
