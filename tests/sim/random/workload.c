#include "random/workload.h"

#include "topology.h"

#include <stdio.h>

enum { WRITERS = 4, RECENT_TOKENS = 3 };

static const char *const closings[] = {
    "WAIT 1 50", "WAIT 4 20", "WAITAOF 1 0 50", "WAITAOF 0 1 50", "SAVE", "REPLTOKEN", "REPLTOKEN",
};

void workload_init(struct workload *workload, struct sim *sim)
{
    *workload = (struct workload){sim};
    workload->modelled = command_mix_draw(sim, true);
    workload->wide = command_mix_draw(sim, false);
    bool has_wide = sim_chance(sim, 50);
    for (size_t i = 0; i < WORKLOAD_CLIENTS; i++) {
        bool is_wide = has_wide && (i < 2 || i == WRITERS);
        workload->actors[i] = (struct actor){.mix = is_wide ? &workload->wide : &workload->modelled,
                                             .writes = i < WRITERS};
    }
}

static void on_reply(struct sim_client *client, const char *reply)
{
    struct actor *actor = CONTAINER_OF(client->owner, struct actor, witness);
    struct host *host = client->server;
    if (strchr(reply, '-')) {
        DEMAND(!strstr(reply, "ERR syntax") && !strstr(reply, "ERR wrong number") &&
                   !strstr(reply, "ERR unknown"),
               host, "command", "it does not take one of the workload's: %s", reply);
        bool is_unconfirmed = strstr(reply, "-UNCONFIRMED");
        actor->outcome.has_doubtful_write |= is_unconfirmed || strstr(reply, "may be lost");
        judge_of(host)->tally->counts[PATH_UNCONFIRMED] += is_unconfirmed;
        judge_of(host)->tally->counts[PATH_STALE_REFUSAL] += strstr(reply, "cannot prove") != NULL;
    }
    if (actor->reply_count++ == 0)
        snprintf(actor->first_reply, sizeof actor->first_reply, "%.7s", reply);
    if (client->awaited_count > 0)
        return;
    if (!actor->has_db) {
        actor->has_db = strcmp(reply, "OK") == 0;
        return;
    }
    actor->outcome.first = actor->first_reply;
    actor->outcome.last = reply;
    judge_replies(host, &actor->witness, &actor->outcome);
}

static void disconnect(struct actor *actor)
{
    sim_client_free(actor->client);
    actor->client = NULL;
}

/* Now and then a client tries a node that should refuse it. */
static bool suits(struct host *host, const struct actor *actor)
{
    return sim_chance(host->sim, 2) || (actor->writes ? is_master(host) : host_is_serving(host));
}

static void connect_somewhere(struct sim *sim, struct actor *actor)
{
    size_t node_count = sim->host_count - 1;
    size_t first = (size_t)sim_between(sim, 0, (int64_t)node_count - 1);
    for (size_t i = 0; i < node_count && !actor->client; i++) {
        struct host *host = sim->hosts[1 + (first + i) % node_count];
        if (!suits(host, actor))
            continue;
        actor->client = sim_client_connect(host);
        actor->client->on_reply = on_reply;
        actor->client->owner = &actor->witness;
        actor->start_count = host->start_count;
        actor->has_db = !actor->mix->is_modelled;
    }
}

static bool should_move(const struct actor *actor)
{
    struct host *host = actor->client->server;
    if (actor->client->is_closed || host->start_count != actor->start_count)
        return true;
    /* A client that waits often sees its node through a change of role. */
    if (actor->client->awaited_count > 0)
        return sim_chance(host->sim, 5);
    return !suits(host, actor) || sim_chance(host->sim, actor->writes ? 1 : 10);
}

static void open_with_token(struct actor *actor)
{
    const struct judge *judge = judge_of(actor->client->server);
    struct sim *sim = judge->sim;
    int64_t count = (int64_t)judge->token_count;
    int64_t age = sim_between(sim, 1, sim_chance(sim, 80) ? MIN(count, RECENT_TOKENS) : count);
    actor->outcome.opening = "REPLWAIT";
    sim_client_send(actor->client, "REPLWAIT %s %d", judge->tokens[count - age].text,
                    sim_chance(sim, 70) ? 100 : 0);
}

static void send_pipeline(struct sim *sim, struct actor *actor)
{
    if (!actor->writes && judge_of(actor->client->server)->token_count > 0 && sim_chance(sim, 40))
        open_with_token(actor);
    for (int64_t left = sim_between(sim, 1, sim_chance(sim, 3) ? 50 : 4); left > 0; left--) {
        if (actor->writes && sim_chance(sim, 85))
            commands_send_write(actor->client, actor->mix);
        else
            commands_send_read(actor->client, actor->mix);
    }
    if (actor->writes && sim_chance(sim, 25)) {
        actor->outcome.closing = SIM_PICK(sim, closings);
        sim_client_send(actor->client, "%s", actor->outcome.closing);
    }
}

void workload_act(struct workload *workload)
{
    struct sim *sim = workload->sim;
    struct actor *actor = &SIM_PICK(sim, workload->actors);
    if (actor->client && should_move(actor))
        disconnect(actor);
    connect_somewhere(sim, actor);
    if (!actor->client || actor->client->awaited_count > 0)
        return;
    actor->witness = (struct witness){0};
    actor->outcome = (struct pipeline_outcome){0};
    actor->reply_count = 0;
    if (actor->has_db)
        send_pipeline(sim, actor);
    else
        pattern_send(actor->client, actor->mix, "SELECT $b");
}

void workload_stop(struct workload *workload)
{
    for (size_t i = 0; i < WORKLOAD_CLIENTS; i++)
        disconnect(&workload->actors[i]);
}
