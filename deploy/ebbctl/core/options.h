/* A subcommand's command line, read by a table that also gives its --help. */
#pragma once

#include "base/words.h"
#include "core/tool.h"

/* Exactly one of `flag`, `text`, `number` and `texts` is set. A table ends with a row of zeroes. */
struct option_row {
    const char *name;
    const char *value_name; /* NULL for a flag */
    const char *help;
    bool *flag;
    const char **text;
    int64_t *number;
    int64_t least, most; /* of a number */
    struct words *texts; /* for an option that may be repeated */
};

/* Fills in what the rows of `tables`, which ends with NULL, point to, and exactly `operand_count`
 * operands. Returns false, with the status to exit with, after --help or a mistake. */
bool options_read(const struct subcommand *subcommand, int count, char **arguments,
                  const struct option_row *const *tables, const char **operands,
                  size_t operand_count, enum exit_status *status);
