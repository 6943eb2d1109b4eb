#include "disk/aof_format.h"

#include "disk/rdb_input.h"
#include "resp/encode.h"

#include <inttypes.h>

enum { LINE_LIMIT_BYTES = 1024, SEAL_BYTES = sizeof " 01234567\r\n" - 1, LINE_WORDS = 5 };

#define PREFIX BYTES("#ebb ")

static const char NEWER_FORMAT[] = "a newer ebb wrote it, in a format that this one does not know";

uint64_t aof_batch_checksum(int64_t offset)
{
    return rdb_checksum(0, (struct bytes){(const char *)&offset, sizeof offset});
}

static char *put_hex(char *to, uint64_t value, int digits)
{
    for (int i = digits; i-- > 0; value >>= 4)
        to[i] = "0123456789abcdef"[value & 15];
    return to + digits;
}

static char *put_seal(char *to, struct bytes text)
{
    *to = ' ';
    return resp_put_line_end(put_hex(to + 1, rdb_checksum(0, text), 8));
}

static void put_line(struct buffer *out, const struct bytes *words, size_t count)
{
    char *start = buffer_reserve(out, LINE_LIMIT_BYTES);
    char *to = bytes_put(start, BYTES("#ebb"));
    for (size_t i = 0; i < count; i++) {
        *to = ' ';
        to = bytes_put(to + 1, words[i]);
    }
    buffer_commit(out, put_seal(to, (struct bytes){start, (size_t)(to - start)}));
}

static void put_select(struct buffer *out, int db)
{
    char room[NUMBER_INTEGER_BYTES];
    resp_append_command(out, (struct bytes[]){BYTES("SELECT"), number_format(room, db)}, 2);
}

void aof_put_timestamp(struct buffer *out, int64_t time_s)
{
    buffer_printf(out, "#TS:%" PRId64 "\r\n", time_s);
}

void aof_put_header(struct buffer *out, const struct aof_header *header)
{
    char rooms[3][NUMBER_INTEGER_BYTES];
    if (header->has_start) {
        put_line(out,
                 (struct bytes[]){BYTES("start"), number_format(rooms[0], AOF_FORMAT_VERSION),
                                  number_format(rooms[1], header->offset),
                                  number_format(rooms[2], header->db)},
                 4);
        put_select(out, header->db);
    }
    if (header->has_history)
        put_line(out, (struct bytes[]){BYTES("history"), bytes_from(header->history.id.text)}, 2);
    for (size_t i = 0; header->has_history && i < header->history.ancestor_count; i++) {
        const struct ancestor *ancestor = &header->history.ancestors[i];
        put_line(out,
                 (struct bytes[]){BYTES("ancestor"), bytes_from(ancestor->id.text),
                                  number_format(rooms[0], ancestor->last_offset)},
                 3);
    }
    put_hex(rooms[1], header->checksum, 16);
    put_line(out,
             (struct bytes[]){BYTES("batch"),
                              number_format(rooms[0], (int64_t)header->size),
                              {rooms[1], 16},
                              number_format(rooms[2], header->needed_offset)},
             4);
}

/* Takes a line that starts with '#', with its CR LF. Either of those two bytes is enough to end the
 * line, so that damage to the other does not make a file's last line look truncated. */
static struct bytes get_line(struct rdb_input *in)
{
    struct bytes window = bytes_prefix(in->rest, LINE_LIMIT_BYTES);
    for (size_t i = 0; i < window.size; i++) {
        if (window.data[i] == '\r' || window.data[i] == '\n')
            return rdb_get_bytes(in, i + (window.data[i] == '\r' ? 2 : 1));
    }
    if (window.size == LINE_LIMIT_BYTES)
        rdb_input_fail(in, "a comment line has no end");
    return rdb_get_bytes(in, in->rest.size + 1);
}

/* Returns how many words follow the prefix, or 0 if the line is not there or not intact. */
static size_t get_words(struct rdb_input *in, struct bytes words[LINE_WORDS])
{
    struct bytes line = get_line(in);
    if (!rdb_input_ok(in))
        return 0;
    struct bytes text = bytes_prefix(line, line.size - MIN(line.size, SEAL_BYTES));
    char seal[SEAL_BYTES];
    put_seal(seal, text);
    if (!bytes_starts_with(text, PREFIX) ||
        !bytes_equal(bytes_skip(line, text.size), (struct bytes){seal, sizeof seal})) {
        rdb_input_fail(in, "a line does not match its checksum");
        return 0;
    }
    size_t count = 0;
    for (text = bytes_skip(text, PREFIX.size); text.size > 0 && count < LINE_WORDS; count++) {
        const char *space = memchr(text.data, ' ', text.size);
        words[count] = bytes_prefix(text, space ? (size_t)(space - text.data) : text.size);
        text = bytes_skip(text, words[count].size + (space != NULL));
    }
    return count;
}

static bool parse_count(struct bytes text, int64_t limit, int64_t *value)
{
    return number_parse(text, value) && *value >= 0 && *value <= limit;
}

static bool read_start(struct rdb_input *in, const struct bytes *words, struct aof_header *header)
{
    int64_t version, db;
    if (!number_parse(words[1], &version) || version != AOF_FORMAT_VERSION)
        rdb_input_fail(in, NEWER_FORMAT);
    if (!parse_count(words[2], INT64_MAX / 2, &header->offset) ||
        !parse_count(words[3], INT32_MAX, &db))
        return false;
    header->has_start = true;
    header->db = (int)db;
    struct buffer select = {0};
    put_select(&select, header->db);
    bool follows = bytes_equal(rdb_get_bytes(in, select.size), buffer_bytes(&select));
    buffer_free(&select);
    return follows;
}

static bool read_ancestor(const struct bytes *words, struct history *history)
{
    if (history->ancestor_count == HISTORY_ANCESTORS)
        return false;
    struct ancestor *ancestor = &history->ancestors[history->ancestor_count++];
    return history_id_parse(words[1], &ancestor->id) &&
           parse_count(words[2], INT64_MAX, &ancestor->last_offset);
}

/* `checksum` receives the batch's checksum, as text. */
static void read_header(struct rdb_input *in, struct aof_header *header, struct bytes *checksum)
{
    header->has_start = header->has_history = false;
    for (bool is_first = true; rdb_input_ok(in); is_first = false) {
        struct bytes words[LINE_WORDS];
        size_t count = get_words(in, words);
        bool fits = false;
        int64_t size;
        if (count == 4 && bytes_is(words[0], "batch") && parse_count(words[1], INT64_MAX, &size) &&
            number_parse(words[3], &header->needed_offset)) {
            header->size = (size_t)size;
            *checksum = words[2];
            return;
        }
        if (count >= 4 && bytes_is(words[0], "start") && is_first) {
            fits = read_start(in, words, header);
        } else if (count == 2 && bytes_is(words[0], "history") && !header->has_history) {
            header->history.ancestor_count = 0;
            fits = header->has_history = history_id_parse(words[1], &header->history.id);
        } else if (count == 3 && bytes_is(words[0], "ancestor") && header->has_history) {
            fits = read_ancestor(words, &header->history);
        }
        if (!fits)
            rdb_input_fail(in, "a record's lines are not in order");
    }
}

static enum aof_item outcome(struct aof_reader *reader, const struct rdb_input *in,
                             enum aof_item item)
{
    reader->damage = in->damage;
    reader->is_too_new = in->damage == NEWER_FORMAT;
    return in->damage ? AOF_DAMAGED : in->starved ? AOF_STARVED : item;
}

static enum aof_item read_record(struct aof_reader *reader, struct bytes input)
{
    struct rdb_input in = {.rest = input};
    struct aof_header *header = &reader->header;
    int64_t offset = header->offset + (int64_t)header->size;
    struct bytes checksum = BYTES("");
    header->offset = offset;
    read_header(&in, header, &checksum);
    if (header->has_start == reader->has_records || (header->has_start && !header->has_history))
        rdb_input_fail(&in, "the file's first record is missing or out of place");
    if (reader->has_foreign)
        rdb_input_fail(&in, "commands before this record are covered by none");
    reader->commands = rdb_get_bytes(&in, header->size);
    char actual[16];
    put_hex(actual, rdb_checksum(aof_batch_checksum(header->offset), reader->commands),
            sizeof actual);
    if (!bytes_equal(checksum, (struct bytes){actual, sizeof actual}))
        rdb_input_fail(&in, "a batch of commands does not match its checksum");
    reader->size = input.size - in.rest.size;
    if (rdb_input_ok(&in)) {
        reader->has_records = true;
    } else {
        header->offset = offset;
        header->size = 0;
    }
    return outcome(reader, &in, AOF_RECORD);
}

/* The only comments that Redis writes are timestamps. Any other comment is a damaged "#ebb"
 * line. */
static enum aof_item read_comment(struct aof_reader *reader, struct bytes input)
{
    struct rdb_input in = {.rest = input};
    reader->size = get_line(&in).size;
    return outcome(reader, &in, AOF_COMMENT);
}

static enum aof_item read_foreign(struct aof_reader *reader, struct bytes input)
{
    struct batch *batch = &reader->batch;
    if (reader->next_request >= batch->count ||
        batch->requests[reader->next_request].raw.data != input.data) {
        parser_read(&reader->parser, input, RDB_STRING_LIMIT_BYTES, batch);
        reader->next_request = 0;
    }
    if (batch->count == 0 && !batch->error[0])
        return AOF_STARVED;
    if (batch->count == 0 || batch->requests[reader->next_request].argc == 0) {
        reader->damage = "a command is not valid RESP";
        return AOF_DAMAGED;
    }
    const struct request *request = &batch->requests[reader->next_request++];
    reader->commands = request->raw;
    reader->size = request->raw.size;
    reader->has_foreign = true;
    if (bytes_is(request->args[0], "multi") || bytes_is(request->args[0], "exec"))
        reader->is_in_multi = bytes_is(request->args[0], "multi");
    return AOF_FOREIGN;
}

enum aof_item aof_read(struct aof_reader *reader, struct bytes input)
{
    if (input.size == 0)
        return AOF_STARVED;
    if (input.data[0] == '*')
        return read_foreign(reader, input);
    if (input.data[0] == '#')
        return bytes_starts_with(input, BYTES("#TS:")) ? read_comment(reader, input)
                                                       : read_record(reader, input);
    reader->damage = "neither a command nor a comment starts here";
    return AOF_DAMAGED;
}

bool aof_may_name_position(struct bytes input)
{
    return bytes_starts_with(input, BYTES("#")) && !bytes_starts_with(input, BYTES("#ebb batch "));
}

size_t aof_read_header(struct bytes input, struct aof_header *header)
{
    if (!bytes_starts_with(input, PREFIX))
        return 0;
    struct rdb_input in = {.rest = input};
    struct bytes checksum;
    read_header(&in, header, &checksum);
    return rdb_input_ok(&in) ? input.size - in.rest.size : 0;
}

size_t aof_skip_unfinished_header(struct aof_reader *reader, struct bytes input)
{
    struct aof_header header = {0};
    size_t header_size = aof_read_header(input, &header);
    if (header_size == 0)
        return 0;
    struct bytes rest = bytes_skip(input, header_size);
    struct aof_reader trial = {0};
    bool has_select = false, has_more = false;
    for (enum aof_item item;
         ((item = aof_read(&trial, rest)) == AOF_FOREIGN || item == AOF_COMMENT);) {
        has_more |= has_select && item == AOF_FOREIGN;
        has_select |= item == AOF_FOREIGN &&
                      bytes_is(trial.batch.requests[trial.next_request - 1].args[0], "select");
        rest = bytes_skip(rest, trial.size);
    }
    aof_reader_free(&trial);
    if (!has_more || rest.size > 0)
        return 0;
    reader->header = header;
    reader->has_foreign = true;
    return header_size;
}

void aof_reader_free(struct aof_reader *reader)
{
    batch_free(&reader->batch);
    *reader = (struct aof_reader){0};
}
