#pragma once

#include "resp/reply.h"
#include "server/node/command.h"

/* The map that COMMAND DOCS gives for one command. */
void command_docs_reply(struct reply *reply, const struct command *command);
