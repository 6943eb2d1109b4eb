/* A replica's part of the health verdict (server/node/health.h). */
#pragma once

#include "replica/clock_conn.h"

/* Whether the master's writes arrive and are applied. INFO calls this master_link_status. */
bool faults_link_is_up(const struct link *link);

/* The faults for which reads are refused. */
struct health faults_of_reads(struct clock_conn *clock_conn);

void faults_add_all(struct clock_conn *clock_conn, struct health *health);
