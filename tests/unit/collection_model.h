/* A simple model of a set or a hash, beside a key that holds the real one. Members are numbered,
 * and a hash's values are the model_word of a number. */
#pragma once

#include "commands/shared/sampling.h"
#include "support.h"

enum { MODEL_IDS = 1500, MODEL_TEXT_BYTES = 320 };

/* Gives each number its own text. */
typedef struct bytes model_text_fn(char room[MODEL_TEXT_BYTES], size_t id);

struct model {
    struct open_key key; /* in a store of its own */
    model_text_fn *member_text;
    size_t count;
    bool present[MODEL_IDS];
    size_t values[MODEL_IDS];
    struct table ids; /* from a member's text to its number */
};

/* Mostly short words and integers; every 50th is about 255 bytes long, and the first is empty. */
struct bytes model_word(char room[MODEL_TEXT_BYTES], size_t id);

struct model *model_create(model_text_fn *member_text);
void model_free(struct model *model);

size_t model_id_of(const struct model *model, struct bytes member);

/* These change the model alone, and return whether its count changed. */
bool model_put(struct model *model, size_t id, size_t value);
bool model_remove(struct model *model, size_t id);

/* Adds a member that is absent to both the model and the key. */
void model_add(struct model *model, enum value_type type, size_t id);

/* One pass over the key's value visits just what the model holds, each element once. */
void model_assert_same(const struct model *model);

/* Draws every member about equally often, alone and in samples that hold no member twice. */
void model_assert_draws_are_even(const struct model *model, sampling_draw_fn *draw);
