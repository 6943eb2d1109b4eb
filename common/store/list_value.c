#include "store/value.h"

const struct collection list_collection = {0};
