/* The records of a log file, and its manifest. */
#include "base/memory.h"
#include "disk/aof_format.h"
#include "disk/manifest.h"
#include "disk/rdb.h"
#include "support.h"

#define SET_A "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$8\r\n\r\n#ebb x\r\n"
#define SELECT_0 "*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n"
#define MULTI "*1\r\n$5\r\nMULTI\r\n"
#define EXEC "*1\r\n$4\r\nEXEC\r\n"

enum { RECORDS = 4, START_OFFSET = 1000, START_DB = 3 };

/* The last two records each open a new id. The last has no commands, as after a restart. */
static const char *const batches[RECORDS] = {SET_A, MULTI SET_A SET_A EXEC, SELECT_0 SET_A, ""};

struct sample {
    struct buffer file;
    size_t ends[RECORDS];
    struct aof_header last;
};

static struct history_id id_of(unsigned char number)
{
    return history_id_from_random((unsigned char[HISTORY_ID_BYTES / 2]){number});
}

static struct sample sample_create(void)
{
    struct sample sample = {
        .last = {.db = START_DB, .offset = START_OFFSET, .history = {id_of(0)}}};
    struct aof_header *header = &sample.last;
    for (size_t i = 0; i < RECORDS; i++) {
        struct bytes batch = bytes_from(batches[i]);
        header->offset += (int64_t)header->size;
        if (i >= 2)
            history_branch(&header->history, id_of((unsigned char)i), header->offset);
        header->has_start = i == 0;
        header->has_history = i != 1;
        header->size = batch.size;
        header->needed_offset = i == 0 ? AOF_NO_REPLICAS : START_OFFSET;
        header->checksum = rdb_checksum(aof_batch_checksum(header->offset), batch);
        aof_put_header(&sample.file, header);
        buffer_append(&sample.file, batch);
        sample.ends[i] = sample.file.size;
    }
    return sample;
}

struct reading {
    enum aof_item end;
    size_t used_bytes;
    size_t records;
    size_t foreign_commands;
    bool is_in_multi;
    struct aof_header header;
};

static struct reading read_all(struct bytes file)
{
    struct aof_reader reader = {0};
    struct reading reading = {0};
    while ((reading.end = aof_read(&reader, bytes_skip(file, reading.used_bytes))) != AOF_STARVED &&
           reading.end != AOF_DAMAGED) {
        if (reading.end == AOF_RECORD)
            EXPECT(bytes_equal(reader.commands, bytes_from(batches[reading.records++])));
        reading.foreign_commands += reading.end == AOF_FOREIGN;
        reading.used_bytes += reader.size;
    }
    reading.header = reader.header;
    reading.is_in_multi = reader.is_in_multi;
    aof_reader_free(&reader);
    return reading;
}

static size_t records_within(const struct sample *sample, size_t size)
{
    size_t count = 0;
    while (count < RECORDS && sample->ends[count] <= size)
        count++;
    return count;
}

START_TEST(records_give_back_their_commands_and_position)
{
    struct sample sample = sample_create();
    struct reading reading = read_all(buffer_bytes(&sample.file));
    ck_assert_uint_eq(reading.records, RECORDS);
    ck_assert_int_eq(reading.header.db, START_DB);
    ck_assert_int_eq(reading.header.offset, sample.last.offset);
    ck_assert_int_eq(reading.header.needed_offset, START_OFFSET);
    ck_assert_str_eq(reading.header.history.id.text, sample.last.history.id.text);
    ck_assert_uint_eq(reading.header.history.ancestor_count, 2);
    ck_assert_int_eq(reading.header.history.ancestors[1].last_offset,
                     sample.last.history.ancestors[1].last_offset);
    buffer_free(&sample.file);
}
END_TEST

START_TEST(every_truncation_ends_at_the_last_whole_record)
{
    struct sample sample = sample_create();
    for (size_t size = 1; size <= sample.file.size; size++) {
        /* A copy, so that the sanitizer sees a read past the cut. */
        char *copy = memcpy(memory_alloc(size), sample.file.data, size);
        struct reading reading = read_all((struct bytes){copy, size});
        EXPECT(reading.end == AOF_STARVED && reading.foreign_commands == 0);
        EXPECT(reading.records == records_within(&sample, size));
        memory_free(copy);
    }
    buffer_free(&sample.file);
}
END_TEST

START_TEST(every_other_value_of_every_byte_is_damage_in_its_own_record)
{
    struct sample sample = sample_create();
    for (size_t at = 0; at < sample.file.size; at++) {
        char good = sample.file.data[at];
        for (int flip = 1; flip <= UINT8_MAX; flip++) {
            sample.file.data[at] = (char)(good ^ flip);
            struct reading reading = read_all(buffer_bytes(&sample.file));
            if (reading.end != AOF_DAMAGED || reading.records != records_within(&sample, at))
                ck_abort_msg("byte %zu, flipped by %d, goes unnoticed", at, flip);
        }
        sample.file.data[at] = good;
    }
    buffer_free(&sample.file);
}
END_TEST

START_TEST(record_that_is_missing_or_repeated_is_damage)
{
    struct sample sample = sample_create();
    struct bytes file = buffer_bytes(&sample.file);
    const size_t seams[][2] = {{0, sample.ends[0]},
                               {sample.ends[0], sample.ends[1]},
                               {sample.ends[1], sample.ends[0]},
                               {sample.ends[1], 0}};
    for (size_t i = 0; i < COUNT_OF(seams); i++) {
        struct buffer spliced = {0};
        buffer_append(&spliced, bytes_prefix(file, seams[i][0]));
        buffer_append(&spliced, bytes_skip(file, seams[i][1]));
        struct reading reading = read_all(buffer_bytes(&spliced));
        ck_assert_int_eq(reading.end, AOF_DAMAGED);
        ck_assert_uint_eq(reading.used_bytes, seams[i][0]);
        buffer_free(&spliced);
    }
    buffer_free(&sample.file);
}
END_TEST

START_TEST(commands_after_the_records_are_foreign)
{
    struct sample sample = sample_create();
    buffer_append(&sample.file, BYTES("#TS:1700000000\r\n" SELECT_0 MULTI SET_A));
    struct reading reading = read_all(buffer_bytes(&sample.file));
    ck_assert_uint_eq(reading.foreign_commands, 3);
    ck_assert(reading.is_in_multi);
    buffer_append(&sample.file, BYTES(EXEC "*1\r\n$4\r\nPI"));
    reading = read_all(buffer_bytes(&sample.file));
    ck_assert(reading.end == AOF_STARVED && !reading.is_in_multi);
    buffer_append(&sample.file, BYTES("NG\r\nPING\r\n"));
    ck_assert_int_eq(read_all(buffer_bytes(&sample.file)).end, AOF_DAMAGED);
    buffer_free(&sample.file);
}
END_TEST

START_TEST(unfinished_record_is_skipped_only_if_redis_may_have_appended_to_it)
{
    struct sample sample = sample_create();
    struct aof_reader reader = {0};
    size_t header_size = sample.file.size = sample.ends[0] - strlen(batches[0]);
    ck_assert_uint_eq(aof_skip_unfinished_header(&reader, buffer_bytes(&sample.file)), 0);
    buffer_append(&sample.file, BYTES(SELECT_0));
    ck_assert_uint_eq(aof_skip_unfinished_header(&reader, buffer_bytes(&sample.file)), 0);
    buffer_append(&sample.file, BYTES(SET_A));
    ck_assert_uint_eq(aof_skip_unfinished_header(&reader, buffer_bytes(&sample.file)), header_size);
    ck_assert(reader.header.has_start && reader.header.db == START_DB);
    sample.file.size--;
    ck_assert_uint_eq(aof_skip_unfinished_header(&reader, buffer_bytes(&sample.file)), 0);
    aof_reader_free(&reader);
    buffer_free(&sample.file);
}
END_TEST

/* Appends the manifest as we would write it, less its checksum; or the fault. */
static bool reformat(struct bytes text, struct buffer *out)
{
    struct manifest manifest = {0};
    size_t line;
    const char *fault = manifest_parse(&manifest, text, &line);
    struct buffer formatted = {0};
    manifest_format(&manifest, &formatted);
    if (fault)
        buffer_printf(out, "%zu: %s", line, fault);
    else
        buffer_append(out, bytes_from(strchr(buffer_text(&formatted), '\n') + 1));
    buffer_free(&formatted);
    manifest_free(&manifest);
    return !fault;
}

START_TEST(manifest_is_put_in_the_order_of_replay_or_its_fault_is_named)
{
    static const char *const cases[][2] = {
        {"# note\nfile old seq 1 type h\ntype i seq 4 file \"a b\" more 1\nfile base seq 2 type b",
         "file base seq 2 type b\nfile \"a b\" seq 4 type i\n"},
        {"", "0: it names no file"},
        {"file a seq x type i\n", "1: it is not \"file NAME seq NUMBER type b|i|h\""},
        {"file ../a seq 1 type i\n", "1: it names a file outside the folder"},
        {"file \"a seq 1 type i\n", "1: a quote is not closed"},
        {"file a seq 1 type b\nfile b seq 2 type b\n", "2: it names a second base"},
        {"file a seq 2 type i\nfile b seq 2 type i\n", "2: its file is out of order"},
    };
    struct buffer out = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        reformat(bytes_from(cases[i][0]), &out);
        ck_assert_drained(&out, cases[i][1]);
    }
    buffer_free(&out);
}
END_TEST

START_TEST(no_changed_byte_or_truncation_gives_a_manifest_other_files)
{
    struct manifest manifest = {0};
    struct buffer text = {0}, out = {0};
    manifest_add(&manifest, BYTES("log.7.incr.aof"), 7, false);
    manifest_add(&manifest, BYTES("log.7.base.rdb"), 7, true);
    ck_assert_int_eq(manifest_next_sequence(&manifest), 8);
    manifest_format(&manifest, &text);
    struct bytes files =
        BYTES("file log.7.base.rdb seq 7 type b\nfile log.7.incr.aof seq 7 type i\n");
    ck_assert(reformat(buffer_bytes(&text), &out));
    for (size_t at = 0; at < text.size; at++) {
        EXPECT(!reformat((struct bytes){text.data, at}, &out));
        char good = text.data[at];
        for (int flip = 1; flip <= UINT8_MAX; flip++) {
            text.data[at] = (char)(good ^ flip);
            out.size = 0;
            EXPECT(!reformat(buffer_bytes(&text), &out) || bytes_equal(buffer_bytes(&out), files));
        }
        text.data[at] = good;
    }
    manifest_free(&manifest);
    buffer_free(&text);
    buffer_free(&out);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        records_give_back_their_commands_and_position,
        every_truncation_ends_at_the_last_whole_record,
        every_other_value_of_every_byte_is_damage_in_its_own_record,
        record_that_is_missing_or_repeated_is_damage,
        commands_after_the_records_are_foreign,
        unfinished_record_is_skipped_only_if_redis_may_have_appended_to_it,
        manifest_is_put_in_the_order_of_replay_or_its_fault_is_named,
        no_changed_byte_or_truncation_gives_a_manifest_other_files,
        NULL,
    };
    return run_tests("log format", tests);
}
