/* Every family of commands. To add one, write its file and name it here and in families.c. */
#pragma once

#include "server/node/command.h"

extern const struct command_family strings_family;
extern const struct command_family counters_family;
extern const struct command_family lcs_family;
extern const struct command_family hashes_family;
extern const struct command_family sets_family;
extern const struct command_family set_algebra_family;
extern const struct command_family lists_family;
extern const struct command_family list_moves_family;
extern const struct command_family sort_family;
extern const struct command_family bitmaps_family;
extern const struct command_family bitfield_family;
extern const struct command_family zsets_family;
extern const struct command_family zset_ranges_family;
extern const struct command_family zset_pops_family;
extern const struct command_family zset_algebra_family;
extern const struct command_family expire_family;
extern const struct command_family keys_family;
extern const struct command_family scan_family;
extern const struct command_family databases_family;
extern const struct command_family object_family;
extern const struct command_family dump_family;
extern const struct command_family transactions_family;
extern const struct command_family scripts_family;
extern const struct command_family pubsub_family;
extern const struct command_family connection_family;
extern const struct command_family client_family;
extern const struct command_family server_family;
extern const struct command_family config_family;
extern const struct command_family command_family;
extern const struct command_family debug_family;
extern const struct command_family replication_family;
extern const struct command_family topology_family;
extern const struct command_family consistency_family;
extern const struct command_family repl_digest_family;
extern const struct command_family observe_family;
extern const struct command_family acl_family;

/* Ends with NULL. */
extern const struct command_family *const command_families[];
