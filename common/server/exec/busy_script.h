/* Answering other clients from inside a command that runs for long: a script. Only connections are
 * served, and only commands flagged CMD_WHILE_BUSY run; the data, the stream, timers and finished
 * jobs wait, so the long command still sees one instant. */
#pragma once

#include "base/buffer.h"
#include "resp/parser.h"

struct node;
struct client;

/* All zeroes is a node that is not busy. */
struct busy_script {
    bool stop_was_signalled;
    struct buffer done_jobs; /* of pointers */
    struct batch batch;      /* the node's own is in use, and so is the shared input */
    struct buffer input;
};

/* Serves whoever is waiting, and returns at once. Afterwards, if node->is_stopped, the command must
 * end: SHUTDOWN NOSAVE has come, and nothing that the command did is kept. */
void busy_script_serve(struct node *node, struct client *client);

/* To be called when the long command ends, whether or not it called busy_script_serve. */
void busy_script_end(struct node *node);

/* Handles what was put off, between commands. Returns whether a signal to stop came meanwhile. */
bool busy_script_catch_up(struct node *node);
