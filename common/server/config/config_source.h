/* Reads settings from a config file's text and from flags. On failure, `error` says where the fault
 * is, what it is and what to write instead. */
#pragma once

#include "server/config/config.h"

/* `contents` is UTF-8 or UTF-16, with or without a byte-order mark. `path` is for messages. */
bool config_read_text(struct config *config, const char *path, struct bytes contents,
                      struct buffer *error);

/* "-" is standard input. */
bool config_read_file(struct config *config, const char *path, struct buffer *error);

/* "--name value ...", "--name=value" and "--name value" as one argument. */
bool config_read_flags(struct config *config, int count, const char *const *flags,
                       struct buffer *error);

/* Puts `contents` in `text`, which is empty, as UTF-8 without a byte-order mark. */
bool config_decode(struct bytes contents, struct buffer *text);

/* Text in a code page would not be the bytes that a client sends for it. */
bool config_is_utf8(struct bytes text);

/* Adds to the error about `line`, if that holds a character that an editor may not show. */
void config_point_out_unseen(struct bytes line, struct buffer *error);

/* Takes a line, and its end of whatever kind, from the front of `text`. */
struct bytes config_take_line(struct bytes *text);
