#include "model/portrait.h"
#include "model/step.h"

#include <liblzf/lzf.h>

enum {
    CODE_STRING = 0,
    CODE_LIST = 1,
    CODE_SET = 2,
    CODE_HASH = 4,
    CODE_ZSET = 5,
    CODE_IDLE = 0xf8,
    CODE_FREQUENCY = 0xf9,
    CODE_AUX = 0xfa,
    CODE_DB_SIZES = 0xfb,
    CODE_DEADLINE_MS = 0xfc,
    CODE_SELECT = 0xfe,
    CODE_END = 0xff,
};

/* The first byte of a length or of a string. */
enum { FIRST_14_BITS = 0x40, FIRST_32_BITS = 0x80, FIRST_64_BITS = 0x81, FIRST_LZF = 0xc3 };

enum { HEADER_BYTES = 9, CHECKSUM_BYTES = 8 };
#define UNPACKED_LIMIT_BYTES MIB

/* Once it is malformed, every read gives zero or nothing. */
struct input {
    struct bytes rest;
    bool is_malformed;
    struct arena scratch;
};

static void demand(struct input *input, bool condition)
{
    input->is_malformed |= !condition;
    input->rest.size = input->is_malformed ? 0 : input->rest.size;
}

static struct bytes read_bytes(struct input *input, size_t size)
{
    demand(input, size <= input->rest.size);
    struct bytes taken = bytes_prefix(input->rest, size);
    input->rest = bytes_skip(input->rest, taken.size);
    return taken;
}

static uint64_t read_big_endian(struct input *input, size_t size)
{
    struct bytes taken = read_bytes(input, size);
    uint64_t number = 0;
    for (size_t i = 0; i < taken.size; i++)
        number = number << 8 | (uint8_t)taken.data[i];
    return number;
}

static uint64_t read_little_endian_word(struct input *input)
{
    return __builtin_bswap64(read_big_endian(input, 8));
}

static uint64_t read_length(struct input *input)
{
    uint64_t first = read_big_endian(input, 1);
    if (first < FIRST_14_BITS)
        return first;
    if (first < FIRST_32_BITS)
        return (first - FIRST_14_BITS) << 8 | read_big_endian(input, 1);
    demand(input, first <= FIRST_64_BITS);
    return read_big_endian(input, first == FIRST_32_BITS ? 4 : 8);
}

static struct bytes read_string(struct input *input)
{
    if (input->rest.size == 0 || (uint8_t)input->rest.data[0] != FIRST_LZF)
        return read_bytes(input, read_length(input));
    read_bytes(input, 1);
    size_t packed_size = read_length(input), size = read_length(input);
    struct bytes packed = read_bytes(input, packed_size);
    demand(input, packed.size > 0 && size <= UNPACKED_LIMIT_BYTES);
    if (input->is_malformed)
        return BYTES("");
    char *text = arena_take(&input->scratch, size);
    demand(input, lzf_decompress(packed.data, (unsigned)packed.size, text, (unsigned)size) == size);
    return (struct bytes){text, input->is_malformed ? 0 : size};
}

static void read_value(struct input *input, struct portrait_key *key)
{
    uint64_t left = key->type == MODEL_STRING ? 1 : read_length(input);
    for (; left > 0 && !input->is_malformed; left--) {
        struct item item = {read_string(input)};
        if (key->type == MODEL_HASH)
            item.value = read_string(input);
        if (key->type == MODEL_ZSET)
            memcpy(&item.score, &(uint64_t){read_little_endian_word(input)}, sizeof item.score);
        portrait_add_item(key, &item);
    }
}

static enum model_type type_of(struct input *input, uint64_t code)
{
    static const enum model_type types[] = {[CODE_STRING] = MODEL_STRING,
                                            [CODE_LIST] = MODEL_LIST,
                                            [CODE_SET] = MODEL_SET,
                                            [CODE_HASH] = MODEL_HASH,
                                            [CODE_ZSET] = MODEL_ZSET};
    enum model_type type = code < COUNT_OF(types) ? types[code] : MODEL_ANY;
    demand(input, type != MODEL_ANY);
    return type;
}

static void read_aux(struct input *input, struct portrait *portrait)
{
    struct bytes name = read_string(input);
    struct bytes value = read_string(input);
    if (bytes_is(name, "repl-offset")) {
        portrait->has_offset = true;
        portrait->offset = (int64_t)text_number(value);
    }
}

bool portrait_read_rdb(struct portrait *portrait, struct arena *arena, struct bytes file)
{
    struct input input = {file};
    int db = 0;
    int64_t deadline_ms = 0;
    demand(&input, bytes_starts_with(read_bytes(&input, HEADER_BYTES), BYTES("REDIS")));
    for (uint64_t code; (code = read_big_endian(&input, 1)) != CODE_END && !input.is_malformed;) {
        if (code == CODE_AUX) {
            read_aux(&input, portrait);
        } else if (code == CODE_SELECT) {
            db = (int)read_length(&input);
        } else if (code == CODE_DB_SIZES) {
            read_length(&input);
            read_length(&input);
        } else if (code == CODE_DEADLINE_MS) {
            deadline_ms = (int64_t)read_little_endian_word(&input);
        } else if (code == CODE_IDLE) {
            read_length(&input);
        } else if (code == CODE_FREQUENCY) {
            read_bytes(&input, 1);
        } else {
            enum model_type type = type_of(&input, code);
            struct portrait_key *key =
                portrait_add_key(portrait, arena, db, read_string(&input), type);
            key->deadline_ms = deadline_ms;
            deadline_ms = 0;
            read_value(&input, key);
        }
    }
    arena_free(&input.scratch);
    return !input.is_malformed && input.rest.size == CHECKSUM_BYTES;
}
