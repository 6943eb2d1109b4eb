#pragma once

#define EBB_VERSION "0.1.0"

/* The Redis whose behaviour clients may expect. */
#define REDIS_VERSION "7.0.15"
