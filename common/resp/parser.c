/* Memory follows the bytes received: an announced count or length reserves nothing. */
#include "resp/parser.h"

#include "base/number.h"

#include <stdio.h>

enum { KEPT_ARGS = 4096 };

enum outcome { COMPLETE, INCOMPLETE, MALFORMED };

struct scan {
    const char *at;
    const char *end;
    size_t bulk_limit_bytes;
    struct batch *batch;
    bool is_unauthenticated;
};

static enum outcome malformed(struct scan *scan, const char *why)
{
    snprintf(scan->batch->error, sizeof scan->batch->error, "%s", why);
    return MALFORMED;
}

static enum outcome bad_length(struct scan *scan, char kind)
{
    return malformed(scan, kind == '*' ? "invalid multibulk length" : "invalid bulk length");
}

static enum outcome read_any_header(struct scan *scan, char kind, int64_t *number)
{
    size_t left = (size_t)(scan->end - scan->at);
    if (left == 0)
        return INCOMPLETE;
    if (*scan->at != kind) {
        snprintf(scan->batch->error, sizeof scan->batch->error, "expected '%c', got '%c'", kind,
                 *scan->at ? *scan->at : ' ');
        return MALFORMED;
    }
    const char *line_end = memchr(scan->at, '\r', MIN(left, PARSER_LINE_LIMIT_BYTES));
    if (!line_end && left > PARSER_LINE_LIMIT_BYTES)
        return malformed(scan,
                         kind == '*' ? "too big mbulk count string" : "too big bulk count string");
    if (!line_end || line_end + 1 == scan->end)
        return INCOMPLETE;
    struct bytes digits = {scan->at + 1, (size_t)(line_end - scan->at - 1)};
    if (line_end[1] != '\n' || !number_parse(digits, number))
        return bad_length(scan, kind);
    scan->at = line_end + 2;
    return COMPLETE;
}

static ALWAYS_INLINE bool is_line_end(const char *at)
{
    return memcmp(at, "\r\n", 2) == 0;
}

/* Nearly every header has one or two digits. */
static ALWAYS_INLINE enum outcome read_header(struct scan *scan, char kind, int64_t *number)
{
    const char *at = scan->at;
    if (LIKELY(scan->end - at >= 5 && at[0] == kind)) {
        unsigned first = (unsigned)(uint8_t)at[1] - '0';
        unsigned second = (unsigned)(uint8_t)at[2] - '0';
        if (first <= 9 && is_line_end(at + 2)) {
            *number = first;
            scan->at += 4;
            return COMPLETE;
        }
        if (first - 1 <= 8 && second <= 9 && is_line_end(at + 3)) {
            *number = first * 10 + second;
            scan->at += 5;
            return COMPLETE;
        }
    }
    /* Works on copies, so that the caller's variables can stay in registers. */
    struct scan copy = *scan;
    int64_t found = 0;
    enum outcome outcome = read_any_header(&copy, kind, &found);
    scan->at = copy.at;
    *number = found;
    return outcome;
}

static ALWAYS_INLINE enum outcome read_bulk(struct scan *scan, struct bytes *value)
{
    const char *start = scan->at;
    int64_t size;
    enum outcome outcome = read_header(scan, '$', &size);
    if (UNLIKELY(outcome != COMPLETE))
        return outcome;
    if (UNLIKELY((uint64_t)size > scan->bulk_limit_bytes))
        return scan->is_unauthenticated && size > 0 ? malformed(scan, "unauthenticated bulk length")
                                                    : bad_length(scan, '$');
    if (UNLIKELY(scan->end - scan->at - 2 < size)) {
        scan->at = start;
        return INCOMPLETE;
    }
    if (UNLIKELY(!is_line_end(scan->at + size)))
        return malformed(scan, "expected CRLF after bulk data");
    *value = (struct bytes){scan->at, (size_t)size};
    scan->at += size + 2;
    return COMPLETE;
}

/* Progress is kept only for a batch's first request: the caller may stop before a later one. */
static ALWAYS_INLINE enum outcome read_array(struct scan *scan, struct parser *parser, size_t *argc)
{
    const char *start = scan->at;
    int64_t count;
    enum outcome outcome = read_header(scan, '*', &count);
    if (outcome != COMPLETE)
        return outcome;
    if (count > INT32_MAX)
        return bad_length(scan, '*');
    if (UNLIKELY(count > UNAUTHENTICATED_ARGS_LIMIT) && scan->is_unauthenticated)
        return malformed(scan, "unauthenticated multibulk length");
    *argc = count > 0 ? (size_t)count : 0;
    for (size_t left = *argc; left > 0; left--) {
        struct bytes value;
        outcome = read_bulk(scan, &value);
        if (UNLIKELY(outcome != COMPLETE)) {
            if (scan->batch->count == 0)
                *parser =
                    (struct parser){(size_t)(scan->at - start), left, parser->is_unauthenticated};
            return outcome;
        }
        words_add(&scan->batch->args, value);
    }
    return COMPLETE;
}

/* Returns whether the request that was unfinished has all arrived. */
static bool resume(struct parser *parser, struct scan scan)
{
    const char *start = scan.at;
    scan.at += parser->checked_bytes;
    for (; parser->args_left > 0; parser->args_left--) {
        struct bytes value;
        if (read_bulk(&scan, &value) != COMPLETE)
            return false;
        parser->checked_bytes = (size_t)(scan.at - start);
    }
    parser->checked_bytes = 0;
    return true;
}

/* Recognizes an HTTP request line whatever its method, since some methods, such as COPY and MOVE,
 * are also commands. */
static bool is_http_request_line(const struct words *words)
{
    return words->count == 3 && bytes_starts_with(words->items[2], BYTES("HTTP/")) &&
           words->items[2].size == sizeof "HTTP/1.1" - 1;
}

/* An inline request is a batch of its own, since its words live in the batch. */
static void read_inline(struct scan scan)
{
    struct batch *batch = scan.batch;
    size_t left = (size_t)(scan.end - scan.at);
    const char *line_end = memchr(scan.at, '\n', MIN(left, PARSER_LINE_LIMIT_BYTES));
    if (!line_end) {
        if (left >= PARSER_LINE_LIMIT_BYTES)
            malformed(&scan, "too big inline request");
        return;
    }
    struct bytes raw = {scan.at, (size_t)(line_end + 1 - scan.at)};
    if (!words_split(&batch->inline_args, raw)) {
        malformed(&scan, "unbalanced quotes in request");
        return;
    }
    if (is_http_request_line(&batch->inline_args)) {
        malformed(&scan, "this port does not speak HTTP");
        return;
    }
    batch->requests[batch->count++] =
        (struct request){batch->inline_args.items, batch->inline_args.count, raw, true};
}

void parser_read(struct parser *parser, struct bytes input, size_t bulk_limit_bytes,
                 struct batch *batch)
{
    if (UNLIKELY(batch->args.capacity > KEPT_ARGS || batch->args.capacity == 0)) {
        words_free(&batch->args);
        words_grow(&batch->args);
    }
    batch->count = batch->args.count = 0;
    batch->error[0] = '\0';
    struct scan scan = {input.data, input.data + input.size,
                        parser->is_unauthenticated ? UNAUTHENTICATED_BULK_LIMIT_BYTES
                                                   : bulk_limit_bytes,
                        batch, parser->is_unauthenticated};
    if (input.size == 0 || (parser->args_left && !resume(parser, scan)))
        return;
    if (*scan.at != '*') {
        read_inline(scan);
        return;
    }
    while (batch->count < BATCH_REQUESTS && scan.at < scan.end && *scan.at == '*') {
        const char *start = scan.at;
        size_t argc = 0;
        if (read_array(&scan, parser, &argc) != COMPLETE)
            break;
        batch->requests[batch->count++] =
            (struct request){NULL, argc, {start, (size_t)(scan.at - start)}, false};
    }
    /* The array of arguments may move while it grows, so the requests get their pointers into it
     * only now. */
    const struct bytes *args = batch->args.items;
    for (size_t i = 0; i < batch->count; i++) {
        batch->requests[i].args = args;
        args += batch->requests[i].argc;
    }
}

void batch_free(struct batch *batch)
{
    words_free(&batch->args);
    words_free(&batch->inline_args);
}
