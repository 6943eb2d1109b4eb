/* Brings the config file in line with the settings in use. Lines that are right already stay as
 * they are, and so do comments. */
#pragma once

#include "io/io.h"
#include "server/config/config.h"

/* Appends the new text of a file that holds `contents`. Fails if that no longer reads. */
bool config_rewrite_text(const struct config *config, struct bytes contents, struct buffer *out,
                         struct buffer *error);

/* Replaces config->path atomically. It blocks. */
bool config_rewrite(struct io *io, const struct config *config, struct buffer *error);

/* Replaces a file atomically, keeping its owner and mode. Returns 0 or an error. */
int config_replace_file(struct io *io, const char *path, struct bytes contents);
