#include "chaos.h"

#include "server/footprint.h"
#include "topology.h"

#include <inttypes.h>

/* clang-format off */
static const char *const optional_settings[] = {
    "repl-diskless-sync no", "repl-diskless-sync-delay 1", "rdbcompression no", "save 1 1",
    "replica-lazy-flush no", "replica-serve-stale-data no", "stop-writes-on-bgsave-error no",
    "lazyfree-lazy-expire no", "lazyfree-lazy-user-del no", "lazyfree-lazy-server-del no",
    "lazyfree-lazy-user-flush yes", "active-expire-strategy sampled", "active-expire-strategy none",
    "hash-max-listpack-entries 4", "set-max-listpack-entries 4", "set-max-intset-entries 4",
    "zset-max-listpack-entries 4", "list-max-listpack-size 3", "notify-keyspace-events KEA",
    "client-output-buffer-limit replica 64kb 32kb 1", "repl-backlog-size 1mb",
    "appendonly yes", "appendonly yes\nappendfsync always", "appendfsync no",
    "auto-aof-rewrite-min-size 20kb", "repl-backlog-disk-size 0", "repl-backlog-disk-size 100kb",
    "replica-on-new-history follow",
};

static const char *const policies[] = {
    "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl",
    "allkeys-lru", "allkeys-lfu", "allkeys-random", "noeviction",
};

static const char *const chores[] = {
    "BGSAVE", "BGSAVE SCHEDULE", "SAVE", "DEBUG RELOAD", "CLIENT PAUSE 200 WRITE",
    "CLIENT PAUSE 100 ALL", "CLIENT KILL TYPE replica", "CLIENT KILL TYPE master", "INFO everything",
    "BGREWRITEAOF", "BGREWRITEAOF", "DEBUG LOADAOF", "CONFIG SET appendonly yes",
    "CONFIG SET appendonly no",
};
/* clang-format on */

static struct host *any_host(struct sim *sim)
{
    return sim->hosts[sim_between(sim, 1, (int64_t)sim->host_count - 1)];
}

/* Nobody waits for the replies: an order may be lost, like any other request. */
static struct sim_client *open_orders(struct chaos *chaos, struct host *host)
{
    sim_client_free(chaos->orders[host->index]);
    return chaos->orders[host->index] = sim_client_connect(host);
}

static void set_upstream(struct chaos *chaos, struct host *host, struct host *upstream)
{
    chaos->upstream[host->index] = upstream;
    if (upstream)
        host_configure(host, "replicaof %s %d", upstream->address, HOST_PORT);
    else
        host_configure(host, "replicaof no one");
}

static bool has_its_role(const struct chaos *chaos, const struct host *host)
{
    const struct host *upstream = chaos->upstream[host->index];
    const char *followed = host->node->config.replicaof.host;
    return upstream ? followed && strcmp(followed, upstream->address) == 0 : !followed;
}

static void tend(struct chaos *chaos, struct host *host)
{
    const struct host *upstream = chaos->upstream[host->index];
    if (!host->node) {
        if (host->exit_status != 0 && !host->disk.fault_was_reached)
            sim_fail(host->sim, "%s gave up:\n%s", host->address, buffer_text(&host->log));
        host_start(host);
    } else if (has_its_role(chaos, host)) {
        return;
    } else if (upstream) {
        sim_client_send(open_orders(chaos, host), "REPLICAOF %s %d", upstream->address, HOST_PORT);
    } else {
        sim_client_send(open_orders(chaos, host), "REPLICAOF NO ONE");
    }
}

static void heal(struct host *host)
{
    for (size_t i = 0; i < host->sim->host_count; i++)
        network_heal(host, host->sim->hosts[i]);
    disk_repair(&host->disk);
}

static void harm_link(struct chaos *chaos, struct host *host)
{
    struct sim *sim = chaos->sim;
    struct host *upstream = chaos->upstream[host->index];
    if (!upstream)
        return;
    struct host *from = sim_chance(sim, 70) ? upstream : host;
    struct host *to = from == host ? upstream : host;
    enum cut cut = (enum cut)sim_between(sim, 0, CUT_SILENT);
    uint64_t count = (uint64_t)sim_between(sim, 0, sim_between(sim, 0, 5000));
    int64_t harm = sim_between(sim, 0, 5);
    sim_note(sim, "harm %" PRId64 " from %s to %s", harm, from->address, to->address);
    if (harm <= 1)
        network_cut(from, to, cut);
    if (harm == 1 || harm == 2) /* after a cut, this falls in the next handshake or snapshot */
        network_cut_after(from, to, count, cut, sim_chance(sim, 20));
    else if (harm == 3)
        network_separate(from, to);
    else if (harm == 4)
        network_route(from, to)->is_frozen = true;
    else if (harm == 5)
        network_route(from, to)->delay_us = sim_between(sim, 0, 100 * US_PER_MS);
}

static void pause_host(struct chaos *chaos, struct host *host)
{
    sim_note(chaos->sim, "%s is paused", host->address);
    host->paused_until_us = chaos->sim->now_us + sim_between(chaos->sim, 0, 3 * US_PER_S);
}

static void end_host(struct chaos *chaos, struct host *host)
{
    if (sim_chance(chaos->sim, 30))
        host_request_stop(host);
    else
        host_crash(host, sim_chance(chaos->sim, 50) ? CRASH_KILL : CRASH_POWER_CUT);
}

static void harm_disk(struct chaos *chaos, struct host *host)
{
    struct sim *sim = chaos->sim;
    enum disk_fault fault = (enum disk_fault)sim_between(sim, 0, DISK_FAULTS - 1);
    uint64_t spared = (uint64_t)sim_between(sim, 0, 12);
    if (!host_is_serving(host))
        return; /* `tend` may yet need to know of the last fault */
    disk_plan_fault(&host->disk, fault, spared, sim_chance(sim, 70) ? 1 : DISK_UNTIL_REPAIRED);
    sim_client_send(open_orders(chaos, host), "%s",
                    sim_chance(sim, 50) ? "BGSAVE" : "BGREWRITEAOF");
}

static void harm_clock(struct chaos *chaos, struct host *host)
{
    static const int64_t spans_us[] = {20 * US_PER_MS, 2 * US_PER_S, 3600 * US_PER_S};
    int64_t span_us = SIM_PICK(chaos->sim, spans_us);
    host_jump_clock(host, sim_between(chaos->sim, -span_us, span_us));
    host_set_drift(host, sim_between(chaos->sim, -500, 500));
}

static struct host *top_of(const struct chaos *chaos, struct host *host)
{
    while (chaos->upstream[host->index])
        host = chaos->upstream[host->index];
    return host;
}

/* The old master goes on taking writes until it is tended. */
static void promote(struct chaos *chaos, struct host *host)
{
    set_upstream(chaos, top_of(chaos, host), host);
    set_upstream(chaos, host, NULL);
    tend(chaos, host);
}

static void move_replica(struct chaos *chaos, struct host *host)
{
    struct host *upstream = any_host(chaos->sim);
    for (const struct host *above = upstream; above; above = chaos->upstream[above->index]) {
        if (above == host)
            return;
    }
    set_upstream(chaos, host, upstream);
    tend(chaos, host);
}

static void limit_memory(struct chaos *chaos, struct host *host)
{
    struct sim *sim = chaos->sim;
    host = top_of(chaos, host);
    if (!host->node)
        return;
    int64_t limit_bytes =
        (int64_t)(host->memory.used_bytes - footprint_uncounted_bytes(host->node));
    limit_bytes += sim_between(sim, -20000, 50000);
    const char *policy = SIM_PICK(sim, policies);
    sim_client_send(open_orders(chaos, host), "CONFIG SET maxmemory-policy %s maxmemory %" PRId64,
                    policy, sim_chance(sim, 30) ? 0 : limit_bytes);
}

static void order_chore(struct chaos *chaos, struct host *host)
{
    sim_client_send(open_orders(chaos, host), "%s", SIM_PICK(chaos->sim, chores));
}

static void (*const faults[])(struct chaos *, struct host *) = {
    harm_link,  harm_link, harm_link,    harm_link,    pause_host,  end_host,    harm_disk,
    harm_clock, promote,   move_replica, limit_memory, order_chore, order_chore,
};

void chaos_act(struct chaos *chaos)
{
    struct sim *sim = chaos->sim;
    struct host *host = any_host(sim);
    int64_t fault = sim_between(sim, 0, COUNT_OF(faults) - 1);
    if (sim_chance(sim, 60))
        tend(chaos, host);
    else if (sim_chance(sim, 25))
        heal(host);
    else if (chaos->enabled_faults >> fault & 1)
        faults[fault](chaos, host);
}

static void draw_pace(struct sim *sim)
{
    static const int64_t clock_reads_us[] = {2, 30, SLICE_MAX_US, 3 * SLICE_MAX_US};
    static const int64_t delays_us[] = {50, 1000, 20000};
    static const size_t buffers_bytes[] = {200, 1500, 16 * KIB, 256 * KIB};
    static const unsigned percents[] = {0, 10, 60};
    sim->pace.clock_read_us = SIM_PICK(sim, clock_reads_us);
    sim->pace.job_delay_us = SIM_PICK(sim, delays_us);
    sim->pace.socket_buffer_bytes = SIM_PICK(sim, buffers_bytes);
    sim->pace.network_delay_us = SIM_PICK(sim, delays_us) / 10;
    sim->pace.short_io_percent = SIM_PICK(sim, percents);
}

void chaos_start(struct chaos *chaos, struct sim *sim)
{
    *chaos = (struct chaos){sim, random_next(&sim->random)};
    chaos->enabled_faults |= random_next(&sim->random);
    draw_pace(sim);
    for (int64_t i = 0, replicas = sim_between(sim, 2, 4); i <= replicas; i++) {
        struct host *upstream = i == 0 ? NULL : sim_chance(sim, 50) ? sim->hosts[1] : any_host(sim);
        struct host *host = host_create(sim);
        host_configure(host, "save \"\"\nrepl-backlog-size 16kb\nrepl-timeout 2\n"
                             "repl-ping-replica-period 1\nshutdown-timeout 1");
        for (size_t j = 0; j < COUNT_OF(optional_settings); j++) {
            if (sim_chance(sim, 25))
                host_configure(host, "%s", optional_settings[j]);
        }
        set_upstream(chaos, host, upstream);
        host_start(host);
    }
}

static bool tend_all(struct chaos *chaos)
{
    bool are_well = true;
    for (size_t i = 1; i < chaos->sim->host_count; i++) {
        struct host *host = chaos->sim->hosts[i];
        heal(host);
        are_well &= host_is_serving(host) && has_its_role(chaos, host) &&
                    host->paused_until_us < chaos->sim->now_us && !host->stop_is_requested &&
                    host->node->shutdown.state == SHUTDOWN_NONE;
        tend(chaos, host);
    }
    return are_well;
}

struct host *chaos_end(struct chaos *chaos)
{
    struct sim *sim = chaos->sim;
    int64_t limit_us = sim->now_us + 2 * SETTLE_US;
    /* Twice in a row, so that no earlier order is still on its way. */
    for (int well_count = 0; well_count < 2; sim_run_for(sim, 300 * US_PER_MS)) {
        well_count = tend_all(chaos) ? well_count + 1 : 0;
        if (sim->now_us > limit_us)
            sim_fail(sim, "the nodes do not take their roles");
    }
    return top_of(chaos, sim->hosts[1]);
}
