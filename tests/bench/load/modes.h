/* The ways to load a server. Each prints its figures as lines of "name value". */
#pragma once

#include "requests.h"

/* Each key once, in order. Prints requests and seconds. */
void run_in_order(struct job *job, request_fn *request);

/* Random keys until the job is over. Prints requests and seconds. */
void run_at_random(struct job *job, request_fn *request);

/* One request for the first key at a time, at the job's rate. Prints p95_ms, p99_ms and worst_ms,
 * which include the wait behind earlier requests, and the longest round_trip_ms, which does not. */
void run_probe(struct job *job, request_fn *request);

/* Sets a new key at the job's rate, and reads it from the replica until it is there. Prints p99_ms,
 * from the reply to the write to the reply that has the value. Ignores `request`. */
void run_lag(struct job *job, request_fn *request);

/* GET and SET in the job's proportion, of keys of Zipf popularity, with its mix of TTLs. Prints
 * requests, reads, hits and seconds; with a rate and one connection, also a pipeline's p99_ms.
 * Ignores `request`. */
void run_traffic(struct job *job, request_fn *request);

/* A cache's client: it reads keys of Zipf popularity and stores those that it misses. Prints the
 * seconds, and the reads and hits of the second half, when the cache is warm. Ignores `request`. */
void run_cache(struct job *job, request_fn *request);

/* Uses no server. It fills the job's memory over its duration while it reads at random, and prints
 * the longest pause_ms of that loop, then the read_ns of one read in a prefetched batch. Ignores
 * `request`. */
void run_bare(struct job *job, request_fn *request);
