#include "store/value.h"

const struct collection hash_collection = {0};
