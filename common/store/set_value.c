#include "store/value.h"

const struct collection set_collection = {0};
