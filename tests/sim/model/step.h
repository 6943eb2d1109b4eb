/* What the model's commands are written with. */
#pragma once

#include "model/model.h"

extern const struct model_command model_key_commands[], model_collection_commands[];

static inline struct bytes step_word(const struct model_step *step, size_t index)
{
    return step->command.words[index];
}

double text_number(struct bytes text);
struct bytes number_text(struct model_step *step, double number);

/* The slot of the key that the command's word of that index names. */
int step_slot(const struct model_step *step, size_t index);

/* What a client sees there: NULL if there is no key, or it is past its deadline. */
const struct model_value *step_look(const struct model_step *step, int slot);

/* Replies WRONGTYPE and returns false if the slot shows a key of another type. */
bool step_check_type(struct model_step *step, int slot, enum model_type type);

/* Puts a copy of what the slot shows, or an empty value, in its place, with room for `extra` more
 * items. A collection that is left empty goes when the step ends. */
struct model_value *step_edit(struct model_step *step, int slot, enum model_type type,
                              size_t extra);

void step_say(struct model_step *step, struct bytes word);
void step_say_number(struct model_step *step, double number);

#define NIL BYTES("(nil)")
