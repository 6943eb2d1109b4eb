/* What check found, as JSON and as text made from that. */
#pragma once

#include "check/trial.h"

/* {kind, path, verdict, cause, replication_id, offset, cut, in_use, keys, databases, deadlines} */
json_t *findings_of(const struct trial *trial, const struct source *source, enum trial_part part);

/* Of {parts: [...], repair, loads}. */
void findings_print(const json_t *report);
