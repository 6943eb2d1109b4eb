/* Decides whether a request runs now, is refused, is queued by MULTI or must wait. These are the
 * checks of Redis's processCommand.
 *
 * Most requests would pass them all, so admission_guarded_flags sums up the node's state as a
 * mask of command flags, and dispatch.c skips the checks for commands outside the mask. The
 * price is that a new reason to refuse or delay a command must be added to the mask as well. */
#pragma once

#include "server/client/client.h"
#include "server/node/command.h"

enum admission {
    ADMIT_RUN,
    ADMIT_ANSWERED, /* it was refused or queued, and has its reply */
    ADMIT_LATER,    /* the client is postponed */
};

/* A command needs no admission_check if it has none of these flags, its arity is right and its
 * client is in no special mode. Only a command that is neither CMD_FAST nor CMD_QUICK can change
 * the result. */
command_flags admission_guarded_flags(const struct node *node);

/* `command` is NULL if the request names none. */
enum admission admission_check(struct client *client, struct command *command,
                               const struct request *request);

/* Why the node cannot run a command with these flags now, or NULL. For CMD_WRITE it first evicts
 * keys if that is due, unless a transaction or script is under way. */
const char *admission_node_refusal(struct node *node, command_flags flags);

/* Whether the client's user may run this command. If not, `error`, which is empty, gets the error.
 * `context` is "toplevel", "multi" or "lua". */
bool admission_permits(struct client *client, const struct command *command,
                       const struct bytes *args, size_t argc, const char *context,
                       struct buffer *error);

/* Whether the command must wait because a snapshot has reached snapshot-buffer-limit. */
bool admission_waits_for_snapshot(struct node *node, const struct command *command);

/* A transaction cannot wait halfway, so each of its commands is looked at before the first runs. */
struct look_ahead {
    struct node *node;
    int db; /* follows the SELECTs in the transaction */
    bool must_wait;
};

/* Checks the transaction's next command. Call it for every command, even after one that must
 * wait, so that all their keys are made ready together. */
void admission_look_ahead(struct look_ahead *look, const struct command *command,
                          const struct bytes *args, size_t argc);

/* Appends the error for a request that names no command. */
void admission_describe_unknown(const struct node *node, const struct request *request,
                                struct buffer *error);
