#include "zipf.h"

#include "base/memory.h"

#include <math.h>

struct zipf zipf_create(uint64_t keys, double exponent)
{
    double *weights = memory_alloc(keys * sizeof *weights);
    double sum = 0;
    for (uint64_t i = 0; i < keys; i++)
        weights[i] = sum += pow((double)(i + 1), -exponent);
    return (struct zipf){keys, weights};
}

void zipf_free(struct zipf *zipf)
{
    memory_free(zipf->weights);
}

uint64_t zipf_draw(const struct zipf *zipf, struct random *random)
{
    uint64_t low = 0, high = zipf->keys - 1;
    double target = ldexp((double)random_next(random), -64) * zipf->weights[high];
    while (low < high) {
        uint64_t middle = low + (high - low) / 2;
        if (zipf->weights[middle] < target)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
