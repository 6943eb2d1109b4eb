#include "random/canary.h"

#include "topology.h"

#define PERIOD_US (150 * US_PER_MS)

/* Any other error is one that the operator's settings ask for, and PING need not show it. */
static void on_reply(struct sim_client *client, const char *reply)
{
    struct canary *canary = client->context;
    const struct witness *witness = client->owner;
    if (!bytes_starts_with(bytes_from(reply), BYTES("-MISCONF")))
        dossier_of(client->server)->vitals.unwritten_since_us = 0;
    canary->quorum_refusals += bytes_starts_with(bytes_from(reply), BYTES("-NOREPLICAS"));
    if (strcmp(reply, "OK") != 0 || !witness->line)
        return;
    judge_replies(client->server, witness, &(struct pipeline_outcome){0});
    canary->acknowledged = line_point_from(witness->line, witness->written_offset);
}

static void leave(struct perch *perch)
{
    if (perch->client)
        dossier_of(perch->client->server)->vitals.unwritten_since_us = 0;
    sim_client_free(perch->client);
    perch->client = NULL;
}

static void visit(struct canary *canary, struct perch *perch, struct host *host)
{
    int64_t now_us = canary->sim->now_us;
    if (perch->client && (perch->client->is_closed || perch->start_count != host->start_count))
        leave(perch);
    if (!is_master(host))
        return;
    if (!perch->client) {
        perch->client = sim_client_connect(host);
        perch->client->on_reply = on_reply;
        perch->client->context = canary;
        perch->client->owner = &perch->witness;
        perch->start_count = host->start_count;
    }
    if (perch->client->awaited_count == 0 && now_us - perch->sent_at_us >= PERIOD_US) {
        perch->witness = (struct witness){0};
        perch->sent_at_us = now_us;
        sim_client_send(perch->client, "SET canary 1");
    }
    struct vitals *vitals = &dossier_of(host)->vitals;
    if (perch->client->awaited_count > 0 &&
        (!vitals->unwritten_since_us || host->paused_until_us >= vitals->unwritten_since_us))
        vitals->unwritten_since_us = now_us;
}

void canary_act(struct canary *canary)
{
    for (size_t i = 1; i < canary->sim->host_count; i++)
        visit(canary, &canary->perches[i], canary->sim->hosts[i]);
}

void canary_stop(struct canary *canary)
{
    for (size_t i = 1; i < canary->sim->host_count; i++)
        leave(&canary->perches[i]);
}
