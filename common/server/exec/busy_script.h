/* Answers other clients while a script runs past busy-reply-threshold.
 *
 * The script calls busy_script_serve from time to time, which is a reduced event loop. It serves
 * only connections, and runs only CMD_WHILE_BUSY commands such as SCRIPT KILL; the rest get
 * -BUSY. The replication stream, timers, signals and finished background jobs wait, so the
 * script stays atomic and sees one time throughout. */
#pragma once

#include "base/buffer.h"
#include "resp/parser.h"

struct node;
struct client;

/* All zeroes is a node that is not busy. */
struct busy_script {
    bool stop_was_signalled;
    struct buffer done_jobs; /* of pointers */
    struct batch batch;      /* the script's request still uses node->batch and shared_input */
    struct buffer input;
};

/* Serves whoever is waiting, and returns at once. Afterwards, if node->is_stopped, the command must
 * end: SHUTDOWN NOSAVE has come, and nothing that the command did is kept. */
void busy_script_serve(struct node *node, struct client *client);

/* To be called when the long command ends, whether or not it called busy_script_serve. */
void busy_script_end(struct node *node);

/* Completes the background jobs that finished during the script. Call it between commands.
 * Returns whether a signal to stop came meanwhile. */
bool busy_script_catch_up(struct node *node);
