/* One REPLDIGEST: started on the master, and collected from it and from its replicas. */
#pragma once

#include "core/peer.h"
#include "server/replication/repl_digest.h"

struct round {
    char id[REPL_DIGEST_ID_BYTES + 1];
    int64_t offset;
};

/* One node's answer. It points into the peer's latest reply. */
struct answer {
    struct bytes parts[REPL_DIGEST_PARTS];
    int64_t key_counts[REPL_DIGEST_PARTS];
    int64_t key_count;
    const redisReply *keys;
};

struct listed_key {
    struct bytes locator, name, type, contents;
    int64_t db, name_size, deadline_ms;
};

enum round_outcome {
    ROUND_DONE,
    ROUND_MISSED, /* the node was busy; another round may do */
    ROUND_FAILED, /* peer_error says why */
};

/* These wait for as long as the node makes progress, and `patience_ms` longer. */
enum round_outcome round_start(struct round *round, struct peer *master, struct bytes prefix,
                               struct bytes listed, int64_t patience_ms);
enum round_outcome round_collect(const struct round *round, struct peer *peer,
                                 struct answer *answer, int64_t patience_ms);

struct listed_key answer_key(const struct answer *answer, size_t index);
