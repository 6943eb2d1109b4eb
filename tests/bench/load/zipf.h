/* Draws key numbers so that the nth key's popularity is n to the power of -exponent. */
#pragma once

#include "base/random.h"

struct zipf {
    uint64_t keys;
    double *weights; /* for each key, its popularity added to that of all keys before it */
};

struct zipf zipf_create(uint64_t keys, double exponent);
void zipf_free(struct zipf *zipf);

/* A number from 0 to keys - 1. */
uint64_t zipf_draw(const struct zipf *zipf, struct random *random);
