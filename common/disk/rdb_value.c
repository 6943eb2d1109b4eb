#include "disk/rdb_value.h"

#include "base/number.h"
#include "disk/rdb_packed.h"
#include "disk/rdb_types.h"
#include "store/types/value_types.h"

#include <math.h>

#define STRING_STEP_BYTES (128 * KIB)

enum { PAYLOAD_TRAILER_BYTES = 10, NODE_IS_PLAIN = 1, NODE_IS_PACKED = 2 };

struct rdb_layout {
    bool known;
    bool counted; /* a count of elements or containers comes first */
    enum value_type type;
    enum packed_format packed;
};

static const struct rdb_layout layouts[] = {
    [RDB_STRING] = {true, false, TYPE_STRING, PACKED_NONE},
    [RDB_LIST] = {true, true, TYPE_LIST, PACKED_NONE},
    [RDB_SET] = {true, true, TYPE_SET, PACKED_NONE},
    [RDB_ZSET_TEXT_SCORES] = {true, true, TYPE_ZSET, PACKED_NONE},
    [RDB_HASH] = {true, true, TYPE_HASH, PACKED_NONE},
    [RDB_ZSET] = {true, true, TYPE_ZSET, PACKED_NONE},
    [RDB_HASH_ZIPMAP] = {true, false, TYPE_HASH, PACKED_ZIPMAP},
    [RDB_LIST_ZIPLIST] = {true, false, TYPE_LIST, PACKED_ZIPLIST},
    [RDB_SET_INTSET] = {true, false, TYPE_SET, PACKED_INTSET},
    [RDB_ZSET_ZIPLIST] = {true, false, TYPE_ZSET, PACKED_ZIPLIST},
    [RDB_HASH_ZIPLIST] = {true, false, TYPE_HASH, PACKED_ZIPLIST},
    [RDB_LIST_OF_ZIPLISTS] = {true, true, TYPE_LIST, PACKED_ZIPLIST},
    [RDB_HASH_LISTPACK] = {true, false, TYPE_HASH, PACKED_LISTPACK},
    [RDB_ZSET_LISTPACK] = {true, false, TYPE_ZSET, PACKED_LISTPACK},
    [RDB_LIST_OF_LISTPACKS] = {true, true, TYPE_LIST, PACKED_LISTPACK},
    [RDB_SET_LISTPACK] = {true, false, TYPE_SET, PACKED_LISTPACK},
};

const char *rdb_value_unsupported(uint8_t code)
{
    if (code < COUNT_OF(layouts) && layouts[code].known)
        return NULL;
    if (code == 6 || code == 7)
        return "a module's value";
    if (code == 15 || code == 19 || code == 21)
        return "a stream";
    return code >= 22 && code <= 25 ? "a hash with deadlines on fields" : "of an unknown type";
}

static void add_element(const struct rdb_value *value, struct rdb_input *in, struct open_key *draft,
                        const struct element *element)
{
    if (isnan(element->score))
        rdb_input_fail(in, "a score is not a number");
    if (rdb_input_ok(in) && !value->ops->add(draft, element))
        rdb_input_fail(in, "a collection holds a member twice");
}

static double score_from_text(struct bytes text)
{
    double score;
    return number_parse_double(text, &score) ? score : (double)NAN;
}

static double get_score(const struct rdb_value *value, struct rdb_input *in)
{
    static const double specials[] = {NAN, INFINITY, -INFINITY};
    enum { FIRST_SPECIAL = 253 };
    if (value->layout == &layouts[RDB_ZSET]) {
        uint64_t bits = rdb_get_unsigned(in, sizeof bits);
        double score;
        memcpy(&score, &bits, sizeof score);
        return score;
    }
    uint8_t size = rdb_get_byte(in);
    return size >= FIRST_SPECIAL ? specials[size - FIRST_SPECIAL]
                                 : score_from_text(rdb_get_bytes(in, size));
}

static void read_element(struct rdb_value *value, struct rdb_input *in, struct open_key *draft)
{
    struct element element = {.member = rdb_get_string(in, &value->scratch[0])};
    if (value->ops->extra == EXTRA_VALUE)
        element.value = rdb_get_string(in, &value->scratch[1]);
    else if (value->ops->extra == EXTRA_SCORE)
        element.score = get_score(value, in);
    add_element(value, in, draft, &element);
}

static void read_container(struct rdb_value *value, struct rdb_input *in, struct open_key *draft)
{
    enum element_extra extra = value->ops->extra;
    struct packed_reader reader =
        packed_open(value->layout->packed, rdb_get_string(in, &value->scratch[2]));
    struct element element = {0};
    while (rdb_input_ok(in) && packed_next(&reader, &value->scratch[0], &element.member)) {
        struct bytes second = BYTES("");
        if (extra != EXTRA_NONE && !packed_next(&reader, &value->scratch[1], &second))
            rdb_input_fail(in, "a packed collection ends in the middle of a pair");
        if (extra == EXTRA_SCORE)
            element.score = score_from_text(second);
        else
            element.value = second;
        add_element(value, in, draft, &element);
    }
    if (!rdb_input_ok(&reader.in))
        rdb_input_fail(in,
                       reader.in.starved ? "a packed collection is cut short" : reader.in.damage);
}

void rdb_value_continue_string(struct rdb_value *value, struct rdb_input *in,
                               struct open_key *draft)
{
    struct bytes part = rdb_get_bytes(in, MIN(value->left, STRING_STEP_BYTES));
    if (!rdb_input_ok(in))
        return;
    /* The allocation follows the bytes that have arrived and not the announced length, which may be
     * false. It grows in steps so large that little is ever copied. */
    size_t room = draft->entry ? entry_bytes(draft->entry).size : 0;
    size_t needed = value->filled_bytes + part.size;
    if (room < needed)
        room = MIN(value->filled_bytes + value->left, 16 * needed);
    bytes_put(key_resize(draft, TYPE_STRING, room) + value->filled_bytes, part);
    value->filled_bytes = needed;
    value->left -= part.size;
}

void rdb_value_begin_string(struct rdb_value *value, struct rdb_input *in, struct open_key *draft)
{
    if (UNLIKELY(in->rest.size > 0 && (uint8_t)in->rest.data[0] == RDB_LENGTH_32)) {
        value->left = rdb_get_length(in);
        value->filled_bytes = 0;
        if (value->left == 0 && rdb_input_ok(in))
            key_resize(draft, TYPE_STRING, 0);
        return;
    }
    struct bytes text = rdb_get_string(in, &value->scratch[0]);
    if (rdb_input_ok(in))
        bytes_put(key_resize(draft, TYPE_STRING, text.size), text);
}

void rdb_value_begin_elements(struct rdb_value *value, struct rdb_input *in, struct open_key *draft)
{
    (void)draft;
    value->left = value->layout->counted ? rdb_get_length(in) : 1;
}

void rdb_value_continue_elements(struct rdb_value *value, struct rdb_input *in,
                                 struct open_key *draft)
{
    uint64_t node = value->layout->packed == PACKED_NONE ? NODE_IS_PLAIN : NODE_IS_PACKED;
    if (value->layout == &layouts[RDB_LIST_OF_LISTPACKS])
        node = rdb_get_length(in);
    if (node == NODE_IS_PLAIN)
        read_element(value, in, draft);
    else if (node == NODE_IS_PACKED)
        read_container(value, in, draft);
    else
        rdb_input_fail(in, "a list has a node of an unknown kind");
    value->left -= rdb_input_ok(in);
}

void rdb_value_begin(struct rdb_value *value, struct rdb_input *in, uint8_t code,
                     struct open_key *draft)
{
    value->layout = &layouts[code];
    value->ops = value_ops_of(value->layout->type);
    value->left = 0;
    rdb_type_of(value->layout->type)->load_begin(value, in, draft);
    if (!rdb_input_ok(in))
        value->left = 0;
}

void rdb_value_continue(struct rdb_value *value, struct rdb_input *in, struct open_key *draft)
{
    rdb_type_of(value->layout->type)->load_part(value, in, draft);
}

void rdb_value_free(struct rdb_value *value)
{
    for (size_t i = 0; i < COUNT_OF(value->scratch); i++)
        buffer_free(&value->scratch[i]);
}

bool rdb_payload_is_intact(struct bytes payload)
{
    if (payload.size < PAYLOAD_TRAILER_BYTES)
        return false;
    struct rdb_input trailer = {.rest = bytes_skip(payload, payload.size - PAYLOAD_TRAILER_BYTES)};
    return rdb_get_unsigned(&trailer, 2) <= RDB_NEWEST_READ_VERSION &&
           rdb_get_unsigned(&trailer, 8) ==
               rdb_checksum(0, bytes_prefix(payload, payload.size - 8));
}

bool rdb_payload_read(struct bytes payload, struct open_key *draft)
{
    struct rdb_input in = {.rest = bytes_prefix(payload, payload.size - PAYLOAD_TRAILER_BYTES)};
    uint8_t code = rdb_get_byte(&in);
    if (rdb_value_unsupported(code))
        return false;
    struct rdb_value value = {0};
    rdb_value_begin(&value, &in, code, draft);
    while (value.left > 0 && rdb_input_ok(&in))
        rdb_value_continue(&value, &in, draft);
    rdb_value_free(&value);
    if (!rdb_input_ok(&in) || in.rest.size > 0)
        key_delete(draft, FREE_LATER);
    return draft->entry != NULL;
}
