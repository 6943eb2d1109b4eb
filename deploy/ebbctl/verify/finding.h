/* What is known of one replica, and how that is shown. */
#pragma once

#include "core/topology.h"
#include "verify/round.h"

enum verdict { VERDICT_OPEN, VERDICT_SAME, VERDICT_DIFFERS, VERDICT_NOT_COMPARED };

struct finding {
    enum verdict verdict;
    struct member *member;
    struct buffer reason; /* why it was not compared, or has no examples */
    int64_t offset, key_count, master_key_count;
    int64_t differing_parts; /* each holds at least one key that differs */
    json_t *examples;        /* an array, if it differs */
};

/* Adds up to `most` keys that the two answers list differently. */
void finding_add_examples(struct finding *finding, const struct answer *master,
                          const struct answer *replica, size_t most);

void finding_print(struct finding *finding);
json_t *finding_as_json(struct finding *finding);
void finding_free(struct finding *finding);
