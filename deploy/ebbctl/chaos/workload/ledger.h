/* Records what the workload has written, and judges each read against that record.
 *
 * A key has at most one write under way, so its versions reach the master in order. A value names
 * its key, version and deadline, and ends in padding that is derived from them, so any reply can be
 * checked by itself. A read is judged only by what was known before it was sent, and by clock
 * readings from before it was sent and after its reply came. Delay can therefore hide a violation,
 * but cannot cause a false one. */
#pragma once

#include "chaos/lab/lab.h"

enum {
    PLAIN_KEYS = 128,
    EXPIRING_KEYS = 256,
    GROUP_KEYS = 32, /* each stands for a string, a hash and a list that are written together */
    LEDGER_KEYS = PLAIN_KEYS + EXPIRING_KEYS + GROUP_KEYS,
    ACKS_KEPT = 16,
    VALUE_BYTES = 256,
};

struct ledger_key {
    char name[24];
    int64_t version, deadline_ms; /* of the latest write sent; the deadline is wall time, or 0 */
    int64_t refused_version;
    bool is_being_written;
    int64_t reign; /* in which a master last acknowledged it or was checked for it */
    struct ack {
        int64_t version, heard_ms;
    } acks[ACKS_KEPT]; /* latest first */
    int64_t seen[MOST_NODES];
};

struct ledger {
    struct lab *lab;
    struct ledger_key keys[LEDGER_KEYS];
};

/* A read, with the least version that each promise allows it to show; 0 where that says nothing. */
struct reading {
    struct ledger *ledger;
    struct ledger_key *key;
    struct lab_node *node;
    int64_t wall_ms, reign, losses;
    int64_t acked_version, seen_version, fresh_version, token_version;
    bool is_of_master, is_comparable;
};

void ledger_init(struct ledger *ledger, struct lab *lab);
bool ledger_is_group(const struct ledger *ledger, const struct ledger_key *key);
bool ledger_is_expiring(const struct ledger *ledger, const struct ledger_key *key);

/* Gives the key its next version, and returns the value, which lives in `room`. */
const char *ledger_begin_write(struct ledger *ledger, struct ledger_key *key, int64_t deadline_ms,
                               char room[VALUE_BYTES]);

/* Returns whether the reply acknowledges the write. */
bool ledger_end_write(struct ledger *ledger, struct ledger_key *key, const redisReply *reply);

struct reading ledger_begin_read(struct ledger *ledger, struct ledger_key *key,
                                 struct lab_node *node);
void ledger_end_read(const struct reading *reading, const redisReply *reply);
