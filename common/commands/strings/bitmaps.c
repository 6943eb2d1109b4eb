#include "commands/strings/bitmaps.h"

#include "base/bits.h"
#include "commands/shared/families.h"
#include "disk/rdb_input.h"

bool bitmaps_parse_offset(struct call *call, struct bytes text, unsigned field_width,
                          uint64_t *offset)
{
    bool counts_fields = field_width > 0 && bytes_starts_with(text, BYTES("#"));
    uint64_t limit_bytes = call_is_from_master(call)
                               ? RDB_STRING_LIMIT_BYTES
                               : (uint64_t)call->node->config.proto_max_bulk_bytes;
    int64_t number;
    if (number_parse(bytes_skip(text, counts_fields), &number) &&
        !__builtin_mul_overflow(number, counts_fields ? field_width : 1, offset) &&
        *offset / 8 < limit_bytes)
        return true;
    return call_fail(call, "ERR bit offset is not an integer or out of range");
}

char *bitmaps_extend(struct open_key *key, uint64_t bit_count, bool *grew)
{
    struct bytes value = bitmaps_bytes(key->entry);
    size_t size = (bit_count + 7) / 8;
    *grew = size > value.size;
    if (!*grew)
        return (char *)value.data;
    char *data = key_resize(key, TYPE_STRING, size);
    memset(data + value.size, 0, size - value.size);
    return data;
}

static void setbit_command(struct call *call)
{
    uint64_t offset = 0;
    int64_t bit;
    struct open_key key;
    if (!bitmaps_parse_offset(call, call->args[2], 0, &offset) ||
        !call_integer_in(call, call->args[3], 0, 1, "ERR bit is not an integer or out of range",
                         &bit) ||
        !call_write_key(call, call->args[1], TYPE_STRING, &key))
        return;
    bool grew;
    uint64_t old_bit = bits_get(bitmaps_bytes(key.entry), offset, 1);
    key_will_overwrite(&key, offset / 8, 1);
    bits_set(bitmaps_extend(&key, offset + 1, &grew), offset, 1, (uint64_t)bit);
    if (grew || old_bit != (uint64_t)bit)
        call_changed(call, &key, NOTIFY_STRING, "setbit");
    reply_count(call->reply, old_bit);
}

static void getbit_command(struct call *call)
{
    uint64_t offset = 0;
    const struct entry *entry;
    if (bitmaps_parse_offset(call, call->args[2], 0, &offset) &&
        call_read_key(call, call->args[1], TYPE_STRING, &entry))
        reply_count(call->reply, bits_get(bitmaps_bytes(entry), offset, 1));
}

/* Inclusive, and counted from the end if negative. */
struct range {
    int64_t first;
    int64_t last;
    bool is_in_bits;
};

/* In bits; empty if `start` is not below `end`. */
struct bit_span {
    uint64_t start;
    uint64_t end;
};

static bool parse_unit(struct call *call, struct bytes text, struct range *range)
{
    range->is_in_bits = bytes_is(text, "bit");
    return range->is_in_bits || bytes_is(text, "byte") || call_fail_syntax(call);
}

static struct bit_span span_of(const struct range *range, struct bytes value)
{
    int64_t unit_bits = range->is_in_bits ? 1 : 8;
    int64_t length = (int64_t)value.size * 8 / unit_bits;
    int64_t first = range->first < 0 ? MAX(length + range->first, 0) : MIN(range->first, length);
    int64_t last = range->last < 0 ? MAX(length + range->last, 0) : range->last;
    return (struct bit_span){(uint64_t)(first * unit_bits),
                             (uint64_t)((MIN(last, length - 1) + 1) * unit_bits)};
}

static bool is_reversed_from_end(const struct range *range)
{
    return range->first < 0 && range->first > range->last;
}

static bool parse_count_range(struct call *call, struct range *range)
{
    if (call->argc == 3 || call->argc > 5)
        return call_fail_syntax(call);
    return call->argc == 2 || (call_integer(call, call->args[2], &range->first) &&
                               call_integer(call, call->args[3], &range->last) &&
                               (call->argc == 4 || is_reversed_from_end(range) ||
                                parse_unit(call, call->args[4], range)));
}

static void bitcount_command(struct call *call)
{
    const struct entry *entry;
    struct range range = {0, -1};
    if (!call_read_key(call, call->args[1], TYPE_STRING, &entry) ||
        (entry && !parse_count_range(call, &range)))
        return;
    struct bytes value = bitmaps_bytes(entry);
    struct bit_span span = span_of(&range, value);
    reply_count(call->reply,
                is_reversed_from_end(&range) ? 0 : bits_count(value.data, span.start, span.end));
}

static bool parse_search_range(struct call *call, struct range *range)
{
    if (call->argc > 6)
        return call_fail_syntax(call);
    return (call->argc < 4 || call_integer(call, call->args[3], &range->first)) &&
           (call->argc < 6 || parse_unit(call, call->args[5], range)) &&
           (call->argc < 5 || call_integer(call, call->args[4], &range->last));
}

static void bitpos_command(struct call *call)
{
    int64_t bit;
    const struct entry *entry;
    struct range range = {0, -1};
    if (!call_integer(call, call->args[2], &bit) ||
        (bit != 0 && bit != 1 && !call_fail(call, "ERR The bit argument must be 1 or 0.")) ||
        !call_read_key(call, call->args[1], TYPE_STRING, &entry) ||
        (entry && !parse_search_range(call, &range)))
        return;
    if (!entry) {
        reply_integer(call->reply, bit ? -1 : 0);
        return;
    }
    struct bit_span span = span_of(&range, entry_bytes(entry));
    uint64_t position = bits_find(entry_bytes(entry).data, span.start, span.end, bit);
    /* Unless the range says where it ends, zeroes follow the string. */
    bool finds_padding = bit == 0 && call->argc < 5 && span.start < span.end;
    reply_integer(call->reply, position < span.end || finds_padding ? (int64_t)position : -1);
}

/* Shorter operands count as padded with zeroes. */
static void combine(char *data, size_t size, enum bits_operation operation,
                    const struct words *operands)
{
    struct bytes first = operands->items[0];
    memset(bytes_put(data, first), 0, size - first.size);
    size_t live_size = first.size; /* after an AND, all that follows is zero */
    for (size_t i = 1; i < operands->count; i++) {
        struct bytes operand = operands->items[i];
        if (operation == BITS_AND) {
            operand = bytes_prefix(operand, live_size);
            memset(data + operand.size, 0, live_size - operand.size);
            live_size = operand.size;
        }
        bits_combine(data, operation, operand);
    }
}

/* `*size` becomes the size of the longest operand. */
static bool read_operands(struct call *call, struct words *operands, size_t *size)
{
    for (size_t i = 3; i < call->argc; i++) {
        const struct entry *entry;
        if (!call_read_key(call, call->args[i], TYPE_STRING, &entry))
            return false;
        words_add(operands, bitmaps_bytes(entry));
        *size = MAX(*size, bitmaps_bytes(entry).size);
    }
    return true;
}

static bool parse_operation(struct call *call, enum bits_operation *operation, bool *inverts)
{
    struct bytes name = call->args[1];
    *inverts = bytes_is(name, "not");
    *operation = bytes_is(name, "and") ? BITS_AND : bytes_is(name, "or") ? BITS_OR : BITS_XOR;
    if (*inverts)
        return call->argc == 4 ||
               call_fail(call, "ERR BITOP NOT must be called with a single source key.");
    return *operation != BITS_XOR || bytes_is(name, "xor") || call_fail_syntax(call);
}

static void bitop_command(struct call *call)
{
    enum bits_operation operation;
    bool inverts;
    struct words operands = {0};
    size_t size = 0;
    if (parse_operation(call, &operation, &inverts) && read_operands(call, &operands, &size)) {
        struct open_key draft = key_draft(call_store(call), call->args[2]);
        if (size > 0) {
            char *data = key_resize(&draft, TYPE_STRING, size);
            combine(data, size, operation, &operands);
            if (inverts)
                bits_invert(data, size);
        }
        call_store_draft(call, call->args[2], &draft, NOTIFY_STRING, "set");
        reply_count(call->reply, size);
    }
    words_free(&operands);
}

static const struct command_row rows[] = {
    {"setbit", setbit_command, 4, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, ONE_KEY, "key offset value",
     "Sets or clears one bit of a string and returns what it was."},
    {"getbit", getbit_command, 3, CMD_READ | CMD_FAST, ONE_KEY, "key offset",
     "Returns one bit of a string."},
    {"bitcount", bitcount_command, -2, CMD_READ, ONE_KEY, "key [start end [BYTE|BIT]]",
     "Counts the bits that are set in a string."},
    {"bitpos", bitpos_command, -3, CMD_READ, ONE_KEY, "key bit [start [end [BYTE|BIT]]]",
     "Finds the first bit of a string that is set, or that is clear."},
    {"bitop", bitop_command, -4, CMD_WRITE | CMD_DENY_OOM, KEYS(2, -1, 1),
     "<AND|OR|XOR|NOT> destination key [key ...]",
     "Combines strings bit by bit and stores the result."},
    {0},
};

const struct command_family bitmaps_family = {"bitmap", "bitmap", rows};
