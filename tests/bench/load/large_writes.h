/* Each request overwrites a random element of the key "large". That has `keys` elements, which are
 * the names of the keys with those numbers. */
#pragma once

#include "requests.h"

request_fn request_large_string;
request_fn request_large_list;
request_fn request_large_set;
request_fn request_large_hash;
request_fn request_large_sorted_set;
