/* What commands mean, said as simply as possible and with none of the product's store, parser or
 * commands. It covers the keys k0, k1 and so on of two databases. Values never change, so a state
 * is an array of pointers and every earlier one can be kept. */
#pragma once

#include "model/arena.h"

enum {
    MODEL_FIRST_DB = 3,
    MODEL_DBS = 2,
    MODEL_NAMES = 32,
    MODEL_SLOTS = MODEL_DBS * MODEL_NAMES,
};

enum model_type { MODEL_ANY, MODEL_STRING, MODEL_LIST, MODEL_SET, MODEL_ZSET, MODEL_HASH };

/* A string is one item's `member`. */
struct item {
    struct bytes member, value;
    double score;
};

struct model_value {
    enum model_type type;
    int64_t deadline_ms; /* 0 for none */
    size_t count;
    struct item *items;
    uint64_t print; /* of the items */
};

struct model_state {
    const struct model_value *slots[MODEL_SLOTS]; /* NULL for no key */
};

/* The words of a command, or of a reply with its arrays flattened, nil as "(nil)" and an error as
 * its code. */
struct phrase {
    struct bytes *words;
    size_t count;
};

/* One command, and what it does to `state`. */
struct model_step {
    struct arena *arena;
    struct model_state state;
    int db;
    int64_t now_ms; /* 0 in the stream, to which every key is present */
    struct phrase command;
    struct phrase actual; /* the product's reply, which settles what is left to chance */
    struct phrase reply;
    bool reply_has_no_order;
};

enum model_flag {
    MODEL_EFFECT = 1, /* it may stand in the stream */
    MODEL_ANY_DB = 2, /* it reaches the model's keys from any database */
};

struct model_command {
    const char *name;
    void (*run)(struct model_step *step);
    enum model_type type; /* that its first key must have */
    unsigned flags;
};

/* NULL if the command cannot touch the model's keys from that database, or is not modelled. */
const struct model_command *model_find(struct bytes name, int db);

void model_run(const struct model_command *command, struct model_step *step);

/* -1 for a key that is not modelled. */
int model_slot(int db, struct bytes name);

static inline bool model_has_db(int db)
{
    return db >= MODEL_FIRST_DB && db < MODEL_FIRST_DB + MODEL_DBS;
}

static inline bool model_is_overdue(const struct model_value *value, int64_t now_ms)
{
    return value && value->deadline_ms && value->deadline_ms < now_ms;
}

/* Either may be NULL. Only types, deadlines and prints are compared. */
bool model_same(const struct model_value *a, const struct model_value *b);

uint64_t model_print_add(uint64_t print, enum model_type type, const struct item *item);

/* Takes one whole value of RESP2 from the front of `input`, or returns false. */
bool phrase_read(struct arena *arena, struct bytes *input, struct phrase *phrase);

/* For a message. */
const char *phrase_text(struct arena *arena, struct phrase phrase);
