/* Both ends of a replication link, played by the test. */
#pragma once

#include "server.h"
#include "wire.h"

/* A command in RESP, from its inline form. */
const char *resp(const char *command);

/* The next command on a link, as its words with spaces between them. */
const char *next_command(struct wire *wire);

/* A replica that reads the master's stream from its present offset on, and acknowledges nothing. */
struct wire *tap_stream(struct server *master);

/* The next commands of the stream, which "; " separates, PINGs left out. */
#define EXPECT_STREAM(tap, patterns) (HERE, expect_stream(tap, patterns))
void expect_stream(struct wire *tap, const char *patterns);

#define FAKE_ID "0123456789abcdef0123456789abcdef01234567"

struct fake_master {
    int port;
    int listener;
    struct wire *link; /* the latest connection */
};

struct fake_master *fake_master_create(void);

/* Accepts a replica, answers its handshake, and returns its PSYNC, which is not answered yet.
 * The connections on which it asks for the clock are left unanswered. */
const char *fake_master_accept(struct fake_master *master);

/* Answers with FAKE_ID, the offset and the snapshot, then waits for the acknowledgement. */
void fake_master_full_sync(struct fake_master *master, int offset, struct bytes snapshot);

/* An RDB file with no checksum and these records, in database 0. */
struct bytes rdb_file(struct bytes records);

/* The same, with one short string key. */
struct bytes rdb_with_key(const char *name, const char *value);
