#include "store/value.h"

const struct collection zset_collection = {0};
