/* What a node counts for INFO. CONFIG RESETSTAT sets all of it to zero. */
#pragma once

#include "base/bytes.h"
#include "base/histogram.h"

enum { ERROR_CODES = 128, ERROR_CODE_BYTES = 32, RATE_SAMPLES = 16 };

/* Totals whose rate INFO shows too. */
enum meter {
    METER_COMMANDS,
    METER_INPUT,
    METER_OUTPUT,
    METER_REPL_INPUT,
    METER_REPL_OUTPUT,
    METERS
};

struct stats {
    uint64_t meters[METERS];
    uint64_t reads, writes;
    uint64_t keyspace_hits, keyspace_misses;
    uint64_t connections, rejected_connections;
    uint64_t input_limit_closes, output_limit_closes, evicted_clients;
    uint64_t sync_full, sync_partial_ok, sync_partial_err;
    uint64_t sync_full_dropped; /* replicas that read a diskless snapshot too slowly */
    uint64_t full_syncs_taken, partial_syncs_taken; /* from a master */
    uint64_t expired_keys, evicted_keys, lazyfreed_objects;
    uint64_t snapshot_limit_hits; /* snapshots during which writes had to wait */
    uint64_t expire_time_cap_count;
    int64_t expire_cycle_us;
    double expired_stale_share;
    uint64_t defrag_moved_keys, defrag_kept_keys;
    int64_t defrag_us;
    size_t peak_memory_bytes;
    uint64_t error_replies;

    size_t error_code_count;
    struct {
        char code[ERROR_CODE_BYTES];
        uint64_t count;
    } errors[ERROR_CODES];

    size_t sample_count;
    struct {
        int64_t at_us;
        uint64_t meters[METERS];
    } samples[RATE_SAMPLES];

    struct histogram expiry_lateness_us;
};

void stats_count_error(struct stats *stats, struct bytes message);

/* To be called on each tick. */
void stats_sample(struct stats *stats, int64_t monotonic_us);

/* Per second, over the latest samples. */
double stats_rate(const struct stats *stats, enum meter meter);
