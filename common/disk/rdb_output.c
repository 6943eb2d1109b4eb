/* Collections are written in RDB's plain encodings, element by element. Every Redis since 4.0 reads
 * those encodings, and a large value can be written in parts that end after any element. The price
 * is a larger file than with listpacks. */
#include "disk/rdb_output.h"

#include "disk/rdb_types.h"
#include "store/types/value_types.h"

#include <liblzf/lzf.h>

#define PART_BYTES (32 * KIB)

/* Only strings in this range are compressed. For shorter ones the saving is not worth the time, and
 * longer ones would block the event loop. */
#define COMPRESS_FROM_BYTES ((size_t)128)
#define COMPRESS_UP_TO_BYTES (64 * KIB)

enum { LENGTH_BYTES = 9 };

static char *put_length(char *to, uint64_t length)
{
    if (length < RDB_LENGTH_14) {
        *to = (char)length;
        return to + 1;
    }
    if (length < 1 << 14) {
        to[0] = (char)(RDB_LENGTH_14 | length >> 8);
        to[1] = (char)length;
        return to + 2;
    }
    size_t size = length <= UINT32_MAX ? 4 : 8;
    uint64_t big_endian = __builtin_bswap64(length << (64 - 8 * size));
    *to = (char)(size == 4 ? RDB_LENGTH_32 : RDB_LENGTH_64);
    memcpy(to + 1, &big_endian, size);
    return to + 1 + size;
}

void rdb_put_length(struct rdb_output *out, uint64_t length)
{
    buffer_commit(&out->buffer, put_length(buffer_reserve(&out->buffer, LENGTH_BYTES), length));
}

void rdb_put_word(struct rdb_output *out, uint64_t word)
{
    buffer_append(&out->buffer, (struct bytes){(const char *)&word, sizeof word});
}

static bool put_compressed(struct rdb_output *out, struct bytes value)
{
    enum { HEADER_BYTES = 1 + 2 * LENGTH_BYTES };
    char *to = buffer_reserve(&out->buffer, HEADER_BYTES + value.size);
    char *packed = to + HEADER_BYTES;
    unsigned size = lzf_compress(value.data, (unsigned)value.size, packed,
                                 (unsigned)(value.size - value.size / 8));
    if (size == 0)
        return false;
    *to = (char)RDB_LZF;
    to = put_length(put_length(to + 1, size), value.size);
    memmove(to, packed, size);
    buffer_commit(&out->buffer, to + size);
    return true;
}

void rdb_put_string(struct rdb_output *out, struct bytes value)
{
    if (value.size >= COMPRESS_FROM_BYTES && value.size <= COMPRESS_UP_TO_BYTES &&
        out->compresses && put_compressed(out, value))
        return;
    char *to = buffer_reserve(&out->buffer, LENGTH_BYTES + value.size);
    buffer_commit(&out->buffer, bytes_put(put_length(to, value.size), value));
}

void rdb_put_bytes(struct rdb_output *out, const struct entry *entry)
{
    rdb_put_string(out, entry_bytes(entry));
}

struct element_output {
    struct rdb_output *out;
    enum element_extra extra;
};

static void put_score(struct rdb_output *out, double score)
{
    rdb_put_word(out, bytes_load_word((const char *)&score));
}

static void put_element(void *context, const struct element *element)
{
    struct element_output *output = context;
    rdb_put_string(output->out, element->member);
    if (output->extra == EXTRA_VALUE)
        rdb_put_string(output->out, element->value);
    else if (output->extra == EXTRA_SCORE)
        put_score(output->out, element->score);
}

void rdb_put_elements(struct rdb_output *out, const struct entry *entry)
{
    struct element_output output = {out, value_ops_of(entry->type)->extra};
    rdb_put_length(out, value_length(entry));
    value_visit_all(entry, put_element, &output);
}

static void put_or_defer_element(void *context, const struct element *element)
{
    struct rdb_output *out = ((struct element_output *)context)->out;
    if (UNLIKELY(frozen_element_is_long(element)))
        buffer_append(&out->long_elements.buffer,
                      (struct bytes){(const char *)element, sizeof *element});
    else
        put_element(context, element);
}

static void put_long_element_part(struct rdb_output *out, enum element_extra extra)
{
    struct element element;
    memcpy(&element, fifo_bytes(&out->long_elements).data, sizeof element);
    struct bytes text = out->is_in_value ? element.value : element.member;
    struct bytes part = bytes_prefix(bytes_skip(text, out->written_bytes), PART_BYTES);
    if (out->written_bytes == 0)
        rdb_put_length(out, text.size);
    buffer_append(&out->buffer, part);
    out->written_bytes += part.size;
    if (out->written_bytes < text.size)
        return;
    out->written_bytes = 0;
    out->is_in_value = !out->is_in_value && extra == EXTRA_VALUE;
    if (extra == EXTRA_SCORE)
        put_score(out, element.score);
    if (!out->is_in_value)
        fifo_consume(&out->long_elements, sizeof element);
}

/* Strings and collections alike are a length and then their contents. */
static bool put_part(struct element_output output, element_visit_fn *put, struct frozen *value,
                     bool is_first)
{
    enum { PART_READS = 64 };
    const struct buffer *buffer = &output.out->buffer;
    if (is_first)
        rdb_put_length(output.out, value->length);
    size_t start = buffer->size;
    for (int reads = 0; reads < PART_READS && buffer->size - start < PART_BYTES; reads++) {
        if (UNLIKELY(fifo_size(&output.out->long_elements) > 0))
            put_long_element_part(output.out, output.extra);
        else if (!value->read(value, put, &output))
            return true;
    }
    return false;
}

static void put_raw(void *context, const struct element *part)
{
    buffer_append(&((struct element_output *)context)->out->buffer, part->member);
}

bool rdb_put_bytes_part(struct rdb_output *out, enum value_type type, struct frozen *value,
                        bool is_first)
{
    (void)type;
    return put_part((struct element_output){out}, put_raw, value, is_first);
}

bool rdb_put_elements_part(struct rdb_output *out, enum value_type type, struct frozen *value,
                           bool is_first)
{
    return put_part((struct element_output){out, value_ops_of(type)->extra}, put_or_defer_element,
                    value, is_first);
}

enum rdb_code rdb_code_of(const struct entry *entry)
{
    return rdb_type_of(entry->type)->code;
}

void rdb_put_value(struct rdb_output *out, const struct entry *entry)
{
    rdb_type_of(entry->type)->save(out, entry);
}

bool rdb_put_value_part(struct rdb_output *out, enum value_type type, struct frozen *value,
                        bool is_first)
{
    return rdb_type_of(type)->save_part(out, type, value, is_first);
}

void rdb_put_payload(struct rdb_output *out, const struct entry *entry)
{
    buffer_append_byte(&out->buffer, (uint8_t)rdb_code_of(entry));
    rdb_put_value(out, entry);
    buffer_append_byte(&out->buffer, RDB_VERSION);
    buffer_append_byte(&out->buffer, 0);
    rdb_put_word(out, rdb_checksum(0, buffer_bytes(&out->buffer)));
}
