/* Creating a node with all its parts, applying its settings, and taking it apart again.
 *
 * struct node only points to its parts, so other files depend on just the parts that they use.
 * In return, lifecycle.c must know them all, and their order. Teardown has two steps because
 * background jobs refer to the parts: node_close waits for the jobs, and then node_destroy frees
 * the memory. */
#pragma once

#include "server/node/node.h"

/* Takes over `config`, binds the ports and starts loading. Returns NULL, with the cause in `error`,
 * if it cannot. */
struct node *node_create(struct io *io, const struct product *product, struct config *config,
                         struct buffer *error);

/* Whether node_create would accept `config`, without taking a port or a file. */
bool node_check_config(struct io *io, const struct product *product, const struct config *config,
                       struct buffer *error);

/* To be called after settings have changed. */
void node_apply_config(struct node *node);

/* Closes sockets and files and waits for jobs. After it, only node_destroy may follow. */
void node_close(struct node *node);

/* As node_close, but returns false if a job is still running after that time. What the node has
 * promised is on disk by then, and the process must exit without touching the node again. */
bool node_close_within(struct node *node, int64_t patience_us);
void node_destroy(struct node *node);
