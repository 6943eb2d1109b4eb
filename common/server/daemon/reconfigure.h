/* The settings whose use can fail: certificates, renamed commands and the place of the data files.
 */
#pragma once

#include "io/io.h"
#include "server/config/config.h"
#include "server/node/command.h"

struct node;

/* How many clients the limit on file descriptors leaves room for. */
size_t reconfigure_most_clients(const struct node *node);

/* The functions below return false with the cause in `error`, and then change nothing. */

/* Loads the certificates, if TLS is in use at all. */
bool reconfigure_tls(struct io *io, const struct config *config, struct buffer *error);

bool reconfigure_command_names(struct command_table *commands, const struct config *config,
                               struct buffer *error);

/* Moves on to the dir and dbfilename of `wanted`; no file is moved. */
bool reconfigure_files(struct node *node, const struct config *wanted, struct buffer *error);
