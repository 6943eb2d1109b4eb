#include "workload.h"

#include "topology.h"

#include <inttypes.h>
#include <stdlib.h>

void workload_init(struct workload *workload, struct sim *sim)
{
    *workload = (struct workload){sim, command_mix_draw(sim), .least_lead_ms = INT64_MAX};
    for (size_t i = 0; i < WORKLOAD_CLIENTS; i++)
        workload->actors[i].workload = workload;
}

/* A command runs after it is sent, so the time of sending is the earliest that it can have seen. */
static void check_reply(struct sim_client *client, const char *reply)
{
    struct actor *actor = client->owner;
    const struct host *host = client->server;
    if (strstr(reply, "ERR syntax") || strstr(reply, "ERR wrong number") ||
        strstr(reply, "ERR unknown"))
        sim_fail(host->sim, "%s does not take a command: %s", host->address, reply);
    if (host->clock.jump_count != actor->jump_count || (actor->was_master && !is_master(host)))
        return;
    for (const char *stamp = reply; (stamp = strstr(stamp, STAMP)); stamp++) {
        int64_t late_ms = actor->wall_ms - strtoll(stamp + strlen(STAMP), NULL, 10);
        if (late_ms > 0)
            sim_fail(host->sim, "%s shows a key %" PRId64 " ms past its deadline: %.40s",
                     host->address, late_ms, stamp);
        actor->workload->stamps_checked++;
    }
}

static void disconnect(struct actor *actor)
{
    sim_client_free(actor->client);
    actor->client = NULL;
}

static bool suits(const struct host *host, bool writes)
{
    return writes ? is_master(host) : host_is_serving(host);
}

static void connect_somewhere(struct actor *actor, bool writes)
{
    struct sim *sim = actor->workload->sim;
    size_t node_count = sim->host_count - 1;
    size_t first = (size_t)sim_between(sim, 0, (int64_t)node_count - 1);
    for (size_t i = 0; i < node_count && !actor->client; i++) {
        struct host *host = sim->hosts[1 + (first + i) % node_count];
        if (!suits(host, writes))
            continue;
        actor->client = sim_client_connect(host);
        actor->client->on_reply = check_reply;
        actor->client->owner = actor;
        actor->start_count = host->start_count;
    }
}

static bool should_move(const struct actor *actor, bool writes)
{
    const struct host *host = actor->client->server;
    return actor->client->is_closed || host->start_count != actor->start_count ||
           !suits(host, writes) || sim_chance(host->sim, writes ? 1 : 10);
}

/* A replica goes by the clock of a master, as it last heard it. That may have been any node, before
 * any jump, so only the slowest clock that there has ever been is a sure bound. */
static int64_t earliest_wall_ms(const struct workload *workload, const struct host *host)
{
    return is_master(host) ? host_wall_ms(host)
                           : workload->sim->now_us / US_PER_MS + workload->least_lead_ms;
}

static void watch_clocks(struct workload *workload)
{
    const struct sim *sim = workload->sim;
    for (size_t i = 1; i < sim->host_count; i++) {
        int64_t lead_ms = host_wall_ms(sim->hosts[i]) - sim->now_us / US_PER_MS;
        workload->least_lead_ms = MIN(workload->least_lead_ms, lead_ms);
    }
}

void workload_act(struct workload *workload)
{
    struct sim *sim = workload->sim;
    struct actor *actor = &SIM_PICK(sim, workload->actors);
    bool writes = actor < workload->actors + WORKLOAD_WRITERS;
    watch_clocks(workload);
    if (actor->client && should_move(actor, writes))
        disconnect(actor);
    connect_somewhere(actor, writes);
    if (!actor->client || actor->client->awaited_count > 0)
        return;
    actor->wall_ms = earliest_wall_ms(workload, actor->client->server);
    actor->was_master = is_master(actor->client->server);
    actor->jump_count = actor->client->server->clock.jump_count;
    for (int64_t left = sim_between(sim, 1, sim_chance(sim, 5) ? 50 : 5); left > 0; left--) {
        if (writes && sim_chance(sim, 90))
            commands_send_write(actor->client, &workload->mix);
        else
            commands_send_read(actor->client, &workload->mix);
    }
}

void workload_stop(struct workload *workload)
{
    for (size_t i = 0; i < WORKLOAD_CLIENTS; i++)
        disconnect(&workload->actors[i]);
}
