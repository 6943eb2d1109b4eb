/* The longest common subsequence of two strings. The table of lengths is filled two rows at a time,
 * and one bit a cell remembers which way to walk back. */
#include "base/memory.h"
#include "commands/shared/families.h"
#include "server/exec/call.h"

struct options {
    bool length_only;
    bool indexes;
    bool match_lengths;
    int64_t least_match;
};

struct comparison {
    struct bytes a, b;
    size_t length;
    uint8_t *drops_from_a; /* for cell (i, j): whether dropping a[i] beats dropping b[j] */
};

static void compare(struct comparison *comparison)
{
    struct bytes a = comparison->a;
    struct bytes b = comparison->b;
    uint32_t *row = memory_zeroed((b.size + 1) * sizeof *row);
    comparison->drops_from_a = memory_zeroed(a.size * b.size / 8 + 1);
    for (size_t i = 0, cell = 0; i < a.size; i++) {
        uint32_t diagonal = 0;
        for (size_t j = 0; j < b.size; j++, cell++) {
            uint32_t above = row[j + 1];
            comparison->drops_from_a[cell / 8] |= (uint8_t)((above > row[j]) << cell % 8);
            row[j + 1] = a.data[i] == b.data[j] ? diagonal + 1 : MAX(above, row[j]);
            diagonal = above;
        }
    }
    comparison->length = row[b.size];
    memory_free(row);
}

/* Moves back from (*i, *j) to the start of the previous run of equal bytes; returns its length. */
static size_t previous_run(const struct comparison *comparison, size_t *i, size_t *j)
{
    size_t length = 0;
    while (*i > 0 && *j > 0) {
        size_t cell = (*i - 1) * comparison->b.size + *j - 1;
        if (comparison->a.data[*i - 1] == comparison->b.data[*j - 1]) {
            --*i;
            --*j;
            length++;
        } else if (length > 0) {
            break;
        } else {
            --*(comparison->drops_from_a[cell / 8] >> cell % 8 & 1 ? i : j);
        }
    }
    return length;
}

static void reply_subsequence(struct reply *reply, const struct comparison *comparison)
{
    char *text = memory_alloc(comparison->length);
    size_t i = comparison->a.size, j = comparison->b.size, left = comparison->length;
    for (size_t length; (length = previous_run(comparison, &i, &j));) {
        left -= length;
        memcpy(text + left, comparison->a.data + i, length);
    }
    reply_bulk(reply, (struct bytes){text, comparison->length});
    memory_free(text);
}

static void reply_span(struct reply *reply, size_t start, size_t length)
{
    reply_array(reply, 2);
    reply_count(reply, start);
    reply_count(reply, start + length - 1);
}

static void reply_matches(struct reply *reply, const struct comparison *comparison,
                          const struct options *options)
{
    reply_map(reply, 2);
    reply_text(reply, "matches");
    size_t position = reply_position(reply);
    size_t i = comparison->a.size, j = comparison->b.size, count = 0;
    for (size_t length; (length = previous_run(comparison, &i, &j));) {
        if ((int64_t)length < options->least_match)
            continue;
        reply_array(reply, options->match_lengths ? 3 : 2);
        reply_span(reply, i, length);
        reply_span(reply, j, length);
        if (options->match_lengths)
            reply_count(reply, length);
        count++;
    }
    reply_insert_array(reply, position, count);
    reply_text(reply, "len");
    reply_count(reply, comparison->length);
}

static bool parse_options(struct call *call, struct options *options)
{
    for (size_t i = 3; i < call->argc; i++) {
        if (bytes_is(call->args[i], "len"))
            options->length_only = true;
        else if (bytes_is(call->args[i], "idx"))
            options->indexes = true;
        else if (bytes_is(call->args[i], "withmatchlen"))
            options->match_lengths = true;
        else if (!bytes_is(call->args[i], "minmatchlen") || i + 1 == call->argc)
            return call_fail_syntax(call);
        else if (!call_integer(call, call->args[++i], &options->least_match))
            return false;
    }
    return !(options->length_only && options->indexes) ||
           call_fail(call, "ERR If you want both the length and indexes, please just use IDX.");
}

static void lcs_command(struct call *call)
{
    const struct entry *a = call_find_key(call, call->args[1], TOUCH_YES);
    const struct entry *b = call_find_key(call, call->args[2], TOUCH_YES);
    struct options options = {0};
    if ((a && a->type != TYPE_STRING) || (b && b->type != TYPE_STRING)) {
        call_fail(call, "ERR The specified keys must contain string values");
        return;
    }
    if (!parse_options(call, &options))
        return;
    struct comparison comparison = {a ? entry_bytes(a) : BYTES(""), b ? entry_bytes(b) : BYTES("")};
    /* Redis's limit, which here bounds the time rather than the memory. */
    if (comparison.a.size + 1 > (size_t)call->node->config.proto_max_bulk_bytes / sizeof(uint32_t) /
                                    (comparison.b.size + 1)) {
        call_fail(call,
                  "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
        return;
    }
    compare(&comparison);
    if (options.indexes)
        reply_matches(call->reply, &comparison, &options);
    else if (options.length_only)
        reply_count(call->reply, comparison.length);
    else
        reply_subsequence(call->reply, &comparison);
    memory_free(comparison.drops_from_a);
}

static const struct command_row rows[] = {
    {"lcs", lcs_command, -3, CMD_READ, KEYS(1, 2, 1),
     "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]",
     "Finds the longest common subsequence of two strings."},
    {0},
};

const struct command_family lcs_family = {"string", "string", rows};
