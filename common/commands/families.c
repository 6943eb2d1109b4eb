#include "commands/families.h"

/* clang-format off */
const struct command_family *const command_families[] = {
    &strings_family,
    &counters_family,
    &lcs_family,
    &expire_family,
    &keys_family,
    &scan_family,
    &databases_family,
    &object_family,
    &dump_family,
    &transactions_family,
    &pubsub_family,
    &connection_family,
    &client_family,
    &server_family,
    &config_family,
    &command_family,
    &debug_family,
    &replication_family,
    &observe_family,
    NULL,
};
/* clang-format on */
