/* A hiredis client. Commands are written as inline commands are, with quotes and \xff escapes.
 * Replies are compared as text, against a pattern in which "..." stands for anything:
 *
 *     OK      -ERR syntax error      42      'a bulk string'      nil      [1, 'two', [nil]]
 *
 * Where a macro takes a `peer`, that is a connection, or a server for its own connection. */
#pragma once

#include "runner.h"

#include <hiredis.h>

struct server;

struct connection {
    redisContext *context;
};

/* NULL if nothing listens on that loopback port. */
struct connection *connection_try(int port);
void disconnect(struct connection *connection);

struct connection *connection_of_server(struct server *server);
struct connection *connection_itself(struct connection *connection);

/* clang-format off */
#define AT(peer)                                                                                   \
    (HERE, _Generic(peer, struct server *: connection_of_server, default: connection_itself)(peer))
/* clang-format on */

/* Sends a command and returns its reply: as text, as an integer, or as hiredis gives it. */
#define ASK(peer, command) ask(AT(peer), command)
#define ASK_INTEGER(peer, command) ask_integer(AT(peer), command)
#define ASK_REPLY(peer, command) ask_reply(AT(peer), command)

#define EXPECT(peer, command, pattern) expect(AT(peer), command, pattern)

/* Repeats the command until its reply matches. */
#define AWAIT(peer, command, pattern) await(AT(peer), command, pattern)

/* The two halves of EXPECT, for blocking commands, pipelines and subscriptions. */
#define SEND(peer, command) send_command(AT(peer), command)
#define EXPECT_NEXT(peer, pattern) expect_next(AT(peer), pattern)

/* Sends commands, which "; " separates, in one write. None may fail; returns the last reply. */
#define RUN(peer, commands) run_commands(AT(peer), commands)

/* Sends `count` commands in a pipeline, with 0, 1, 2 and so on for each '#'. None may fail. */
#define RUN_MANY(peer, count, command) run_many(AT(peer), count, command)

/* Reads whatever is left, until the server closes the connection. */
#define EXPECT_CLOSED(peer) expect_closed(AT(peer))

const char *ask(struct connection *connection, const char *command);
int64_t ask_integer(struct connection *connection, const char *command);
const redisReply *ask_reply(struct connection *connection, const char *command);
void expect(struct connection *connection, const char *command, const char *pattern);
void await(struct connection *connection, const char *command, const char *pattern);
void send_command(struct connection *connection, const char *command);
void expect_next(struct connection *connection, const char *pattern);
const char *run_commands(struct connection *connection, const char *commands);
void run_many(struct connection *connection, int count, const char *command);
void expect_closed(struct connection *connection);

const char *reply_as_text(const redisReply *reply);

/* A binary string as one word of a command. */
const char *quoted(struct bytes value);

/* `command` and then `count` times `words`, with 0, 1, 2 and so on for each '#' in them. */
const char *with_many(const char *command, int count, const char *words);
