/* All that a system test needs.
 *
 *     START_TEST(write_reaches_the_replica)
 *     {
 *         struct server *master = start_master("--hz 100");
 *         struct server *replica = start_replica(master, "");
 *         EXPECT(master, "SET greeting 'good day'", "OK");
 *         AWAIT(replica, "GET greeting", "'good day'");
 *     }
 *     END_TEST
 *
 * A test frees and stops nothing. When it ends, its servers are stopped and must exit with status
 * 0; when it fails, their logs are printed. CK_RUN_CASE=name runs one test of a program. */
#pragma once

#include "connection.h"
#include "links.h"
#include "process.h"
#include "runner.h"
#include "server.h"
#include "wire.h"

#include <inttypes.h>
#include <stdlib.h>
