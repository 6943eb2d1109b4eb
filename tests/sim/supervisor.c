#include "supervisor.h"

#include "base/fields.h"

#include <stdio.h>

#define INFO_VALID_US (5 * LOOKOUT_PERIOD_US)
#define PROMOTION_TIMEOUT_US (6 * LOOKOUT_PERIOD_US)
#define ORDER_PERIOD_US (3 * LOOKOUT_PERIOD_US)
#define DEMOTION_DELAY_US (2 * LOOKOUT_PERIOD_US)

enum { LINK_DOWN_FACTOR = 10 }; /* times down-after */

void supervisor_start(struct supervisor *supervisor, struct host *master, int64_t down_after_us,
                      struct supervisor_hooks hooks)
{
    struct sim *sim = master->sim;
    *supervisor = (struct supervisor){sim, hooks, down_after_us, master};
    for (size_t i = 1; i < sim->host_count; i++) {
        struct ward *ward = &supervisor->wards[i];
        *ward = (struct ward){.supervisor = supervisor,
                              .is_known = i == master->index,
                              .fit_as_master_at_us = sim->now_us};
        lookout_init(&ward->lookout, sim->hosts[i]);
    }
}

void supervisor_stop(struct supervisor *supervisor)
{
    for (size_t i = 1; i < supervisor->sim->host_count; i++) {
        lookout_free(&supervisor->wards[i].lookout);
        sim_client_free(supervisor->wards[i].orders);
    }
}

static void on_order_reply(struct sim_client *client, const char *reply)
{
    const struct ward *ward = client->context;
    if (reply[0] != '-' && ward->supervisor->hooks.on_obeyed)
        ward->supervisor->hooks.on_obeyed(client->server, ward->ordered_upstream);
}

static void order(struct ward *ward, const struct host *upstream)
{
    sim_client_free(ward->orders);
    ward->orders = sim_client_connect(ward->lookout.host);
    ward->orders->on_reply = on_order_reply;
    ward->orders->context = ward;
    ward->ordered_upstream = upstream;
    ward->ordered_at_us = ward->supervisor->sim->now_us;
    if (upstream)
        sim_client_send(ward->orders, "REPLICAOF %s %d", upstream->address, HOST_PORT);
    else
        sim_client_send(ward->orders, "REPLICAOF NO ONE");
}

static void learn_replicas(struct supervisor *supervisor, const struct lookout *master)
{
    for (int64_t number = lookout_number(master, "connected_slaves", 0); number-- > 0;) {
        char name[32];
        snprintf(name, sizeof name, "slave%d", (int)number);
        struct bytes ip = field_part(field_text(buffer_bytes(&master->info), name), "ip");
        for (size_t i = 1; i < supervisor->sim->host_count; i++)
            supervisor->wards[i].is_known |=
                bytes_equal(ip, bytes_from(supervisor->sim->hosts[i]->address));
    }
}

/* Positive if it is down. */
static int64_t down_for_us(const struct supervisor *supervisor, int64_t well_at_us)
{
    return supervisor->sim->now_us - well_at_us - supervisor->down_after_us;
}

static bool is_candidate(const struct ward *ward, int64_t master_down_us)
{
    const struct supervisor *supervisor = ward->supervisor;
    const struct lookout *lookout = &ward->lookout;
    return ward->is_known && lookout->host != supervisor->master && lookout->client &&
           down_for_us(supervisor, lookout->valid_at_us) <= 0 &&
           lookout_number(lookout, "slave_priority", 0) > 0 &&
           supervisor->sim->now_us - lookout->info_from_us <= INFO_VALID_US &&
           lookout_number(lookout, "master_link_down_since_seconds", 0) * US_PER_S <=
               master_down_us + LINK_DOWN_FACTOR * supervisor->down_after_us;
}

static bool is_better(const struct lookout *one, const struct lookout *other)
{
    int64_t lead =
        lookout_number(other, "slave_priority", 0) - lookout_number(one, "slave_priority", 0);
    return lead ? lead > 0
                : lookout_number(one, "slave_repl_offset", 0) >
                      lookout_number(other, "slave_repl_offset", 0);
}

static void choose(struct supervisor *supervisor, int64_t master_down_us)
{
    struct ward *best = NULL;
    for (size_t i = 1; i < supervisor->sim->host_count; i++) {
        struct ward *ward = &supervisor->wards[i];
        if (is_candidate(ward, master_down_us) &&
            (!best || is_better(&ward->lookout, &best->lookout)))
            best = ward;
    }
    if (!best)
        return;
    supervisor->chosen = best->lookout.host;
    supervisor->chosen_at_us = supervisor->sim->now_us;
    sim_note(supervisor->sim, "the supervisor promotes %s", supervisor->chosen->address);
    if (supervisor->hooks.on_choice)
        supervisor->hooks.on_choice(supervisor->chosen, best->lookout.info_from_us);
    order(best, NULL);
}

static void await_promotion(struct supervisor *supervisor)
{
    struct ward *ward = &supervisor->wards[supervisor->chosen->index];
    int64_t now_us = supervisor->sim->now_us;
    if (lookout_says(&ward->lookout, "role", "master")) {
        supervisor->master = supervisor->chosen;
        supervisor->chosen = NULL;
        supervisor->switched_at_us = ward->fit_as_master_at_us = now_us;
        if (supervisor->hooks.on_switch)
            supervisor->hooks.on_switch(supervisor);
    } else if (now_us - supervisor->chosen_at_us > PROMOTION_TIMEOUT_US) {
        supervisor->chosen = NULL;
    }
}

static void repoint(struct supervisor *supervisor, struct ward *ward)
{
    const struct lookout *lookout = &ward->lookout;
    int64_t now_us = supervisor->sim->now_us;
    bool is_early = lookout_says(lookout, "role", "master") &&
                    now_us - supervisor->switched_at_us < DEMOTION_DELAY_US;
    if (ward->is_known && lookout->host != supervisor->master && lookout->info.size > 0 &&
        !lookout_says(lookout, "master_host", supervisor->master->address) && !is_early &&
        down_for_us(supervisor, lookout->valid_at_us) <= 0 &&
        now_us - ward->ordered_at_us > ORDER_PERIOD_US)
        order(ward, supervisor->master);
}

void supervisor_act(struct supervisor *supervisor)
{
    for (size_t i = 1; i < supervisor->sim->host_count; i++)
        lookout_act(&supervisor->wards[i].lookout);
    if (supervisor->down_after_us == 0)
        return;
    struct ward *master = &supervisor->wards[supervisor->master->index];
    /* A master that says that it is a replica is as good as down. */
    if (lookout_says(&master->lookout, "role", "master")) {
        master->fit_as_master_at_us = master->lookout.valid_at_us;
        learn_replicas(supervisor, &master->lookout);
    }
    int64_t master_down_us = down_for_us(supervisor, master->fit_as_master_at_us);
    if (supervisor->chosen) {
        await_promotion(supervisor);
    } else if (master_down_us > 0) {
        choose(supervisor, master_down_us);
    } else {
        for (size_t i = 1; i < supervisor->sim->host_count; i++)
            repoint(supervisor, &supervisor->wards[i]);
    }
}
