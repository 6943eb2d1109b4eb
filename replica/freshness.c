#include "replica/freshness.h"

static bool is_applied(const struct repl_stream *stream, const struct freshness_claim *claim)
{
    return stream->is_known && history_contains(&stream->history, repl_stream_offset(stream),
                                                &claim->id, claim->offset);
}

static void settle(struct freshness *freshness, const struct repl_stream *stream)
{
    /* A full sync may have taken away what was proven. */
    freshness->is_proven = freshness->is_proven && is_applied(stream, &freshness->proven);
    size_t done = freshness->count;
    while (done > 0 && !is_applied(stream, &freshness->waiting[done - 1]))
        done--;
    if (done == 0)
        return;
    if (!freshness->is_proven || freshness->waiting[done - 1].at_us > freshness->proven.at_us)
        freshness->proven = freshness->waiting[done - 1];
    freshness->is_proven = true;
    freshness->count -= done;
    memmove(freshness->waiting, freshness->waiting + done,
            freshness->count * sizeof *freshness->waiting);
}

void freshness_note(struct freshness *freshness, const struct repl_stream *stream,
                    struct freshness_claim claim)
{
    settle(freshness, stream);
    /* When full, drop every other claim rather than the oldest, so that some stay near whatever
     * offset a lagging replica has reached. */
    if (freshness->count == FRESHNESS_CLAIMS) {
        freshness->count /= 2;
        for (size_t i = 1; i < freshness->count; i++)
            freshness->waiting[i] = freshness->waiting[2 * i];
    }
    freshness->waiting[freshness->count++] = claim;
}

int64_t freshness_staleness_us(struct freshness *freshness, const struct repl_stream *stream,
                               int64_t monotonic_us)
{
    settle(freshness, stream);
    return freshness->is_proven ? monotonic_us - freshness->proven.at_us : STALENESS_UNKNOWN;
}
