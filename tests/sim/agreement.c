#include "sim.h"

#include "store/types/digest.h"

#include <inttypes.h>

struct sighting {
    int64_t offset;
    struct digest digest;
    const struct host *host;
    int64_t at_us;
};

struct seen_history {
    struct history_id id;
    struct buffer sightings; /* in order of offset */
};

/* A digest is dear, and is taken again only when one of these has moved. */
struct outline {
    int64_t started_at_us;
    int64_t offset;
    uint64_t changes;
    size_t key_count;
    uint64_t id_start;
};

static struct buffer *sightings_of(struct agreement *agreement, const struct history_id *id)
{
    for (size_t i = 0; i < agreement->history_count; i++) {
        if (history_id_equal(&agreement->histories[i].id, id))
            return &agreement->histories[i].sightings;
    }
    size_t last = agreement->history_count++;
    agreement->histories =
        memory_resize(agreement->histories, (last + 1) * sizeof *agreement->histories);
    agreement->histories[last] = (struct seen_history){*id};
    return &agreement->histories[last].sightings;
}

static void record(struct agreement *agreement, const struct history_id *id,
                   const struct sighting *now)
{
    struct buffer *sightings = sightings_of(agreement, id);
    const struct sighting *all = (void *)sightings->data;
    size_t place = sightings->size / sizeof *now;
    while (place > 0 && all[place - 1].offset > now->offset)
        place--;
    if (place == 0 || all[place - 1].offset < now->offset) {
        buffer_splice(sightings, place * sizeof *now, 0, (struct bytes){(char *)now, sizeof *now});
        return;
    }
    const struct sighting *before = &all[place - 1];
    agreement->comparisons += before->host != now->host;
    if (before->digest.sum != now->digest.sum || before->digest.count != now->digest.count)
        sim_fail(now->host->sim,
                 "at offset %" PRId64 " of %s, %s has other data (%" PRIu32
                 " keys) than %s had at %.6f s (%" PRIu32 " keys)",
                 now->offset, id->text, now->host->address, now->digest.count,
                 before->host->address, (double)before->at_us / US_PER_S, before->digest.count);
}

static bool has_moved(struct agreement *agreement, const struct host *host)
{
    const struct node *node = host->node;
    struct outline outline = {node->started_at_us, repl_stream_offset(&node->repl_stream),
                              node->changes, dataset_key_count(&node->store.dataset),
                              bytes_load_word(node->repl_stream.history.id.text)};
    if (!agreement->latest)
        agreement->latest = memory_zeroed(SIM_HOSTS * sizeof outline);
    bool moved = memcmp(&agreement->latest[host->index], &outline, sizeof outline) != 0;
    agreement->latest[host->index] = outline;
    return moved;
}

void agreement_check(struct agreement *agreement, struct host *host)
{
    const struct repl_stream *stream = &host->node->repl_stream;
    if (!stream->is_known || agreement->is_suspended || !has_moved(agreement, host))
        return;
    struct sighting sighting = {repl_stream_offset(stream),
                                digest_of_dataset(&host->node->store.dataset), host,
                                host->sim->now_us};
    record(agreement, &stream->history.id, &sighting);
    for (size_t i = 0; i < stream->history.ancestor_count; i++) {
        if (sighting.offset <= stream->history.ancestors[i].last_offset)
            record(agreement, &stream->history.ancestors[i].id, &sighting);
    }
}

void agreement_free(struct agreement *agreement)
{
    for (size_t i = 0; i < agreement->history_count; i++)
        buffer_free(&agreement->histories[i].sightings);
    memory_free(agreement->histories);
    memory_free(agreement->latest);
}
