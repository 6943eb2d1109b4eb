#include "replica/clock_answer.h"

#include "base/fields.h"
#include "base/words.h"

/* Far enough from overflow for any sum of a few. */
#define NUMBER_LIMIT (INT64_MAX / 8)

/* Takes a line without its end. Returns false if there is no whole one. */
static bool take_line(struct bytes *input, struct bytes *line)
{
    const char *end = memchr(input->data, '\n', input->size);
    if (!end)
        return false;
    size_t size = (size_t)(end - input->data);
    *line = bytes_prefix(*input, size - (size > 0 && end[-1] == '\r'));
    *input = bytes_skip(*input, size + 1);
    return true;
}

static bool parse(struct bytes text, int64_t least, int64_t *value)
{
    return number_parse(text, value) && *value >= least && *value <= NUMBER_LIMIT;
}

static void note_if_error(struct clock_answer *answer, struct bytes line)
{
    if (answer->error.size == 0 && bytes_starts_with(line, BYTES("-")))
        answer->error = line;
}

size_t clock_answer_from_ebb(struct bytes input, struct clock_answer *answer)
{
    struct bytes rest = input, line;
    if (!take_line(&rest, &line))
        return 0;
    struct words words = {0};
    struct clock_report *clock = &answer->clock;
    answer->is_usable =
        words_split(&words, line) && words.count >= 6 && bytes_is(words.items[0], "+clock") &&
        history_id_parse(words.items[1], &answer->id) &&
        parse(words.items[2], 0, &answer->offset) && parse(words.items[3], 0, &clock->time_us) &&
        parse(words.items[4], -1, &clock->width_us) &&
        parse(words.items[5], -1, &clock->staleness_us);
    clock->is_cut_off =
        answer->is_usable && words.count >= 7 && bytes_is(words.items[6], "cut-off");
    note_if_error(answer, line);
    words_free(&words);
    return input.size - rest.size;
}

size_t clock_answer_from_redis(struct bytes input, struct clock_answer *answer)
{
    struct bytes rest = input, info = BYTES(""), lines[5];
    int64_t size, seconds, microseconds;
    if (!take_line(&rest, &lines[0]))
        return 0;
    note_if_error(answer, lines[0]);
    if (bytes_starts_with(lines[0], BYTES("$")) && parse(bytes_skip(lines[0], 1), 0, &size)) {
        if (rest.size < (size_t)size + 2)
            return 0;
        info = bytes_prefix(rest, (size_t)size);
        rest = bytes_skip(rest, info.size + 2);
    }
    /* TIME's reply is an array of two bulks, or an error. */
    size_t count = bytes_starts_with(rest, BYTES("*")) ? COUNT_OF(lines) : 1;
    for (size_t i = 0; i < count; i++) {
        if (!take_line(&rest, &lines[i]))
            return 0;
    }
    note_if_error(answer, lines[0]);
    /* A Redis in the middle of a chain knows neither its master's clock nor its own staleness. */
    answer->is_usable = count > 1 && parse(lines[2], 0, &seconds) &&
                        seconds < NUMBER_LIMIT / US_PER_S && parse(lines[4], 0, &microseconds) &&
                        bytes_is(field_text(info, "role"), "master") &&
                        history_id_parse(field_text(info, "master_replid"), &answer->id) &&
                        parse(field_text(info, "master_repl_offset"), 0, &answer->offset);
    if (answer->is_usable)
        answer->clock = (struct clock_report){.time_us = seconds * US_PER_S + microseconds};
    answer->clock.is_cut_off = bytes_is(field_text(info, "master_link_status"), "down");
    return input.size - rest.size;
}
