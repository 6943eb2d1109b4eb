#include "topology.h"

#include <inttypes.h>

#include "replica/link.h"

void restart(struct host *host)
{
    host_start(host);
    SIM_AWAIT(host->sim, host_is_serving(host) || !host->node, SETTLE_US);
    if (!host->node)
        sim_fail(host->sim, "%s stopped while starting:\n%s", host->address,
                 buffer_text(&host->log));
}

static struct host *start(struct sim *sim, const struct host *master, const char *settings)
{
    struct host *host = host_create(sim);
    host_configure(host, "save \"\"\n%s", settings);
    if (master)
        host_configure(host, "replicaof %s %d", master->address, HOST_PORT);
    restart(host);
    return host;
}

struct host *start_master(struct sim *sim, const char *settings)
{
    return start(sim, NULL, settings);
}

struct host *start_replica(struct host *master, const char *settings)
{
    return start(master->sim, master, settings);
}

struct trio trio_start(uint64_t seed, const char *settings)
{
    struct trio trio = {sim_create(seed)};
    trio.master = start_master(trio.sim, settings);
    trio.replica = start_replica(trio.master, settings);
    trio.other = start_replica(trio.master, settings);
    trio_await_sync(&trio);
    return trio;
}

void trio_await_sync(const struct trio *trio)
{
    await_sync(trio->replica, trio->master);
    await_sync(trio->other, trio->master);
}

void trio_finish(const struct trio *trio)
{
    trio_await_sync(trio);
    sim_destroy(trio->sim);
}

bool is_master(const struct host *host)
{
    return host_is_serving(host) && host->node->role->is_master;
}

bool link_is_up(const struct host *replica)
{
    return host_is_serving(replica) && !is_master(replica) &&
           ((const struct link *)replica->node->role_state)->state == LINK_STREAMING;
}

bool is_in_sync(const struct host *replica, const struct host *master)
{
    return link_is_up(replica) && host_is_serving(master) &&
           offset_of(replica) == offset_of(master) &&
           history_id_equal(&replica->node->repl_stream.history.id,
                            &master->node->repl_stream.history.id);
}

void await_sync(struct host *replica, struct host *master)
{
    SIM_AWAIT(master->sim, is_in_sync(replica, master), SETTLE_US);
    if (!has_digest(replica, digest_of(master)))
        sim_fail(master->sim, "%s has other data than %s", replica->address, master->address);
}

int64_t offset_of(const struct host *host)
{
    return repl_stream_offset(&host->node->repl_stream);
}

struct digest digest_of(const struct host *host)
{
    return digest_of_dataset(&host->node->store.dataset);
}

bool has_digest(const struct host *host, struct digest digest)
{
    struct digest own = digest_of(host);
    return own.sum == digest.sum && own.count == digest.count;
}

size_t held_count(const struct host *host)
{
    return dataset_key_count(&host->node->store.dataset);
}

bool holds_key(const struct host *host, int db, const char *name)
{
    const struct store *store = &host->node->store;
    struct bytes key = bytes_from(name);
    return keyspace_find(store_space(store, db), store_hash(store, key), key) != NULL;
}

void set_many(struct host *master, const char *prefix, int count, int64_t deadline_ms)
{
    struct sim_client *client = sim_client_connect(master);
    master->sim->agreement.is_suspended = true;
    for (int i = 0; i < count; i++)
        sim_client_send(client, "SET %s:%d 1 PXAT %" PRId64, prefix, i, deadline_ms);
    SIM_AWAIT(master->sim, client->awaited_count == 0, SETTLE_US);
    master->sim->agreement.is_suspended = false;
    sim_client_free(client);
}
