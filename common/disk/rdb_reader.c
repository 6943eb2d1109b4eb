#include "disk/rdb_reader.h"

#include "base/number.h"
#include "store/types/value_types.h"

#include <inttypes.h>

enum { STEP_RECORDS = 256, HEADER_BYTES = 9, NOT_GIVEN = -1 };
#define STEP_BYTES (32 * KIB)

static void forget_key_options(struct rdb_reader *reader)
{
    reader->deadline_ms = NO_DEADLINE;
    reader->idle_s = reader->frequency = NOT_GIVEN;
}

void rdb_reader_init(struct rdb_reader *reader, struct store *store, bool checks_checksum)
{
    *reader = (struct rdb_reader){
        .dataset = dataset_create(store->dataset.count, &store->secret, store->now_ms),
        .store = store,
        .checks_checksum = checks_checksum,
    };
    forget_key_options(reader);
}

/* For a fault that needs more than a fixed text: the caller writes it to the returned buffer. */
static struct buffer *refuse(struct rdb_reader *reader, struct rdb_input *in)
{
    rdb_input_fail(in, "");
    reader->error.size = 0;
    return &reader->error;
}

static struct buffer *refuse_key(struct rdb_reader *reader, struct rdb_input *in, struct bytes name)
{
    struct buffer *error = refuse(reader, in);
    buffer_append(error, BYTES("key "));
    buffer_append_excerpt(error, name);
    return error;
}

static void add_batch(struct rdb_reader *reader, struct rdb_input *in)
{
    struct keyspace *space = reader->dataset.spaces[reader->db];
    table_prefetch(&space->table, reader->batch_hashes, reader->batch_count);
    for (size_t i = 0; i < reader->batch_count; i++) {
        struct entry *entry = reader->batch_entries[i];
        if (LIKELY(!keyspace_find(space, reader->batch_hashes[i], entry_name(entry)))) {
            keyspace_add(space, reader->batch_hashes[i], entry);
            continue;
        }
        in->starved = false;
        buffer_printf(refuse_key(reader, in, entry_name(entry)), " appears twice");
        garbage_add_entry(&reader->store->garbage, entry);
    }
    reader->batch_count = 0;
}

static void finish_key(struct rdb_reader *reader, struct rdb_input *in)
{
    struct open_key *draft = &reader->draft;
    if (draft->entry) {
        key_set_deadline(draft, reader->deadline_ms);
        access_restore(&reader->store->access, draft->entry, reader->idle_s, reader->frequency);
        reader->batch_entries[reader->batch_count] = draft->entry;
        reader->batch_hashes[reader->batch_count++] = store_hash(reader->store, draft->name);
        reader->key_count++;
        draft->entry = NULL;
    }
    forget_key_options(reader);
    if (reader->batch_count == RDB_READER_BATCH)
        add_batch(reader, in);
}

static void read_key(struct rdb_reader *reader, struct rdb_input *in, uint8_t code)
{
    struct bytes name = rdb_get_string(in, &reader->name);
    if (!rdb_input_ok(in))
        return;
    const char *unsupported = code == RDB_STRING ? NULL : rdb_value_unsupported(code);
    if (unsupported) {
        buffer_printf(refuse_key(reader, in, name), " is %s (type %d), which ebb does not support",
                      unsupported, code);
        return;
    }
    reader->draft = key_draft(reader->store, name);
    rdb_value_begin(&reader->value, in, code, &reader->draft);
    if (rdb_input_ok(in) && reader->value.left == 0) {
        finish_key(reader, in);
    } else if (name.data != reader->name.data) {
        /* Copy the name, since the input may be consumed before the value is complete. */
        reader->name.size = 0;
        buffer_append(&reader->name, name);
        reader->draft.name = buffer_bytes(&reader->name);
    }
}

static void continue_key(struct rdb_reader *reader, struct rdb_input *in)
{
    rdb_value_continue(&reader->value, in, &reader->draft);
    const char *damage = in->damage;
    if (damage)
        buffer_printf(refuse_key(reader, in, reader->draft.name), " is damaged: %s", damage);
    else if (reader->value.left == 0)
        finish_key(reader, in);
}

static void read_header(struct rdb_reader *reader, struct rdb_input *in)
{
    struct bytes header = rdb_get_bytes(in, HEADER_BYTES);
    uint64_t version;
    if (in->starved)
        return;
    if (!bytes_starts_with(header, BYTES("REDIS")) ||
        !number_parse_unsigned(bytes_skip(header, 5), &version))
        rdb_input_fail(in, "it does not start as an RDB file does");
    else if (version < 1 || version > RDB_NEWEST_READ_VERSION)
        buffer_printf(refuse(reader, in), "it is RDB version %" PRIu64 "; ebb reads 1 to %d",
                      version, RDB_NEWEST_READ_VERSION);
    else
        reader->version = (int)version;
}

/* Reads an AUX field. Those that are not known here only describe the writer, so skipping them
 * loses no data. */
static void read_aux(struct rdb_reader *reader, struct rdb_input *in)
{
    struct bytes name = rdb_get_string(in, &reader->value.scratch[0]);
    struct bytes value = rdb_get_string(in, &reader->value.scratch[1]);
    struct rdb_position *position = &reader->position;
    int64_t db;
    if (!rdb_input_ok(in))
        return;
    if (bytes_is(name, "repl-id")) {
        reader->has_id = history_id_parse(value, &position->history.id);
    } else if (bytes_is(name, "repl-offset")) {
        reader->has_offset = number_parse(value, &position->offset) && position->offset >= 0 &&
                             position->offset < INT64_MAX / 2;
    } else if (bytes_is(name, "ebb-ancestors")) {
        if (!history_parse_ancestors(&position->history, value))
            rdb_input_fail(in, "its replication history is damaged");
    } else if (bytes_is(name, "repl-stream-db") && number_parse(value, &db) && db >= 0) {
        if (db >= reader->dataset.count)
            buffer_printf(refuse(reader, in), "it uses database %" PRId64 "; raise \"databases\"",
                          db);
        position->db = (int)MIN(db, reader->dataset.count - 1);
    }
    position->known = reader->has_id && reader->has_offset;
}

static void read_select(struct rdb_reader *reader, struct rdb_input *in)
{
    uint64_t db = rdb_get_length(in);
    if (!rdb_input_ok(in))
        return;
    add_batch(reader, in);
    if (db < (uint64_t)reader->dataset.count)
        reader->db = (int)db;
    else
        buffer_printf(refuse(reader, in), "it uses database %" PRIu64 "; raise \"databases\"", db);
}

/* A deadline in or before 1970 is as overdue as the earliest that an entry holds. */
static int64_t held_deadline_ms(int64_t deadline_ms)
{
    return MAX(deadline_ms, 1);
}

static void read_record(struct rdb_reader *reader, struct rdb_input *in, uint8_t code)
{
    uint64_t idle_s;
    switch (code) {
    case RDB_DEADLINE_MS:
        reader->deadline_ms = held_deadline_ms((int64_t)rdb_get_unsigned(in, 8));
        break;
    case RDB_DEADLINE_S:
        reader->deadline_ms = held_deadline_ms(rdb_get_signed(in, 4) * MS_PER_S);
        break;
    case RDB_IDLE:
        idle_s = rdb_get_length(in);
        reader->idle_s = (int64_t)MIN(idle_s, INT32_MAX);
        break;
    case RDB_FREQUENCY:
        reader->frequency = rdb_get_byte(in);
        break;
    case RDB_SELECT:
        read_select(reader, in);
        break;
    case RDB_AUX:
        read_aux(reader, in);
        break;
    case RDB_SLOT_SIZES:
    case RDB_DB_SIZES:
        /* Hints only; tables grow with the keys that really come. */
        for (int count = code == RDB_DB_SIZES ? 2 : 3; count > 0; count--)
            rdb_get_length(in);
        break;
    case RDB_FUNCTION:
    case RDB_OLD_FUNCTION:
        rdb_input_fail(in, "it holds a function library, which ebb does not support");
        break;
    case RDB_MODULE_DATA:
        rdb_input_fail(in, "it holds a module's data, which ebb does not support");
        break;
    default:
        read_key(reader, in, code);
    }
}

/* `unsummed` points to the first byte that reader->checksum does not cover yet. */
static void read_trailer(struct rdb_reader *reader, struct rdb_input *in, const char *unsummed)
{
    if (reader->version < RDB_FIRST_CHECKSUM_VERSION)
        return;
    struct bytes tail = {unsummed, (size_t)(in->rest.data - unsummed)};
    uint64_t stored = rdb_get_unsigned(in, 8);
    reader->had_checksum = stored != 0;
    if (stored != 0 && reader->checks_checksum && stored != rdb_checksum(reader->checksum, tail))
        rdb_input_fail(in, "its checksum does not match its contents");
}

/* Returns whether that was the last record. */
static bool read_next(struct rdb_reader *reader, struct rdb_input *in, const char *unsummed)
{
    if (UNLIKELY(reader->version == 0)) {
        read_header(reader, in);
    } else if (reader->value.left > 0) {
        continue_key(reader, in);
    } else {
        uint8_t code = rdb_get_byte(in);
        if (code == RDB_END) {
            read_trailer(reader, in, unsummed);
            return true;
        }
        read_record(reader, in, code);
    }
    return false;
}

enum rdb_status rdb_reader_step(struct rdb_reader *reader, struct bytes input, size_t *used_bytes)
{
    struct rdb_input in = {.rest = input};
    size_t used = 0;
    bool ended = false;
    for (int i = 0; i < STEP_RECORDS && used < STEP_BYTES && !ended && rdb_input_ok(&in); i++) {
        ended = read_next(reader, &in, input.data);
        if (rdb_input_ok(&in))
            used = input.size - in.rest.size;
    }
    add_batch(reader, &in);
    reader->checksum = rdb_checksum(reader->checksum, bytes_prefix(input, used));
    reader->read_bytes += used;
    *used_bytes = used;
    if (in.damage) {
        if (reader->error.size == 0)
            buffer_append(&reader->error, bytes_from(in.damage));
        buffer_printf(&reader->error, " (at byte %" PRIu64 ")", reader->read_bytes);
        return RDB_FAILED;
    }
    if (in.starved)
        return RDB_STARVED;
    return ended ? RDB_DONE : RDB_MORE;
}

struct dataset rdb_reader_take(struct rdb_reader *reader)
{
    struct dataset dataset = reader->dataset;
    reader->dataset = (struct dataset){0};
    return dataset;
}

void rdb_reader_destroy(struct rdb_reader *reader)
{
    key_delete(&reader->draft, FREE_LATER);
    store_discard_dataset(reader->store, &reader->dataset);
    rdb_value_free(&reader->value);
    buffer_free(&reader->name);
    buffer_free(&reader->error);
}
