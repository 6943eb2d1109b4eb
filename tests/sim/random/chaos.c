#include "random/chaos.h"

#include "server/memory/memory_usage.h"
#include "topology.h"

#include <inttypes.h>

/* clang-format off */
static const char *const policies[] = {
    "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl",
    "allkeys-lru", "allkeys-lfu", "allkeys-random", "noeviction",
};

static const char *const chores[] = {
    "BGSAVE", "BGSAVE SCHEDULE", "SAVE", "DEBUG RELOAD", "CLIENT PAUSE 200 WRITE",
    "CLIENT PAUSE 100 ALL", "CLIENT KILL TYPE replica", "CLIENT KILL TYPE master", "INFO replication persistence keyspace",
    "BGREWRITEAOF", "BGREWRITEAOF", "DEBUG LOADAOF",
};
/* clang-format on */

static void harm_link(struct keeper *keeper, struct host *host)
{
    struct sim *sim = keeper->sim;
    struct host *upstream = keeper->upstream[host->index];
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

/* The replica misses more than a small backlog holds in memory. */
static void outrun(struct keeper *keeper, struct host *host)
{
    if (!keeper->upstream[host->index] || keeper->sim->pace.socket_buffer_bytes < KIB)
        return;
    network_separate(host, keeper->upstream[host->index]);
    keeper_order_filler(keeper, sim_between(keeper->sim, 1, 14));
}

static void pause_host(struct keeper *keeper, struct host *host)
{
    sim_note(keeper->sim, "%s is paused", host->address);
    host->paused_until_us = keeper->sim->now_us + sim_between(keeper->sim, 0, 3 * US_PER_S);
}

static void end_host(struct keeper *keeper, struct host *host)
{
    if (sim_chance(keeper->sim, 30))
        host_request_stop(host);
    else
        host_crash(host, sim_chance(keeper->sim, 50) ? CRASH_KILL : CRASH_POWER_CUT);
}

/* On a host that is down, the fault falls in its recovery. */
static void harm_disk(struct keeper *keeper, struct host *host)
{
    struct sim *sim = keeper->sim;
    enum disk_fault fault = (enum disk_fault)sim_between(sim, 0, DISK_FAULTS - 1);
    uint64_t spared = (uint64_t)sim_between(sim, 0, sim_chance(sim, 50) ? 4 : 20);
    disk_plan_fault(&host->disk, fault, spared, sim_chance(sim, 70) ? 1 : DISK_UNTIL_REPAIRED);
    if (host->node && sim_chance(sim, 50))
        sim_client_send(keeper_orders(keeper, host), "%s",
                        sim_chance(sim, 50) ? "BGSAVE" : "BGREWRITEAOF");
}

static void trouble_disk(struct keeper *keeper, struct host *host)
{
    struct sim *sim = keeper->sim;
    enum disk_trouble trouble = (enum disk_trouble)sim_between(sim, 0, TROUBLES - 1);
    disk_relieve(host);
    if (sim_chance(sim, 30))
        return;
    disk_trouble(host, trouble);
    if (trouble == TROUBLE_HUNG && sim_chance(sim, 50))
        host->disk.hangs_until_us = sim->now_us + sim_between(sim, 0, 3 * US_PER_S);
    /* The other program may leave a little room. */
    if (trouble == TROUBLE_FULL && sim_chance(sim, 50)) {
        uint64_t left_bytes = (uint64_t)sim_between(sim, 0, 20000);
        host->disk.foreign_bytes -= MIN(host->disk.foreign_bytes, left_bytes);
    }
}

static void bounce(struct keeper *keeper, struct host *host)
{
    host_crash(host, sim_chance(keeper->sim, 50) ? CRASH_KILL : CRASH_POWER_CUT);
    if (sim_chance(keeper->sim, 30))
        harm_disk(keeper, host);
    keeper_tend(keeper, host);
}

static void harm_clock(struct keeper *keeper, struct host *host)
{
    static const int64_t spans_us[] = {0, 20 * US_PER_MS, 2 * US_PER_S, 3600 * US_PER_S};
    int64_t span_us = SIM_PICK(keeper->sim, spans_us);
    host_jump_clock(host, sim_between(keeper->sim, -span_us, span_us));
    host_set_drift(host, sim_between(keeper->sim, -SIM_DRIFT_PPM, SIM_DRIFT_PPM));
}

/* The judge's bounds on a replica's time are exact while no master's clock has jumped. */
static void harm_replica_clock(struct keeper *keeper, struct host *host)
{
    if (keeper->upstream[host->index])
        harm_clock(keeper, host);
}

/* The old master goes on taking writes until it is tended. */
static void promote(struct keeper *keeper, struct host *host)
{
    if (keeper->is_supervised)
        return;
    keeper_plan_promotion(keeper, host);
    keeper_tend(keeper, host);
}

static void hand_over(struct keeper *keeper, struct host *host)
{
    struct sim *sim = keeper->sim;
    struct host *master = keeper_master(keeper);
    if (keeper->upstream[host->index] != master || keeper->is_supervised ||
        sim->now_us < keeper->hands_off_until_us)
        return;
    sim_client_send(keeper_orders(keeper, master), "FAILOVER TO %s %d TIMEOUT 300%s", host->address,
                    HOST_PORT, sim_chance(sim, 15) ? " FORCE" : "");
    keeper->hands_off_until_us = sim->now_us + 600 * US_PER_MS;
    keeper->successor = host;
}

static void move_replica(struct keeper *keeper, struct host *host)
{
    if (keeper->is_supervised)
        return;
    struct host *upstream = keeper_any_host(keeper);
    for (const struct host *above = upstream; above; above = keeper->upstream[above->index]) {
        if (above == host)
            return;
    }
    keeper_plan(keeper, host, upstream);
    keeper_tend(keeper, host);
}

static void limit_memory(struct keeper *keeper, struct host *host)
{
    struct sim *sim = keeper->sim;
    host = keeper_master(keeper);
    if (!host->node)
        return;
    int64_t limit_bytes =
        (int64_t)(host->memory.used_bytes - memory_usage_uncounted_bytes(host->node));
    limit_bytes += sim_between(sim, -20000, 50000);
    const char *policy = SIM_PICK(sim, policies);
    sim_client_send(keeper_orders(keeper, host),
                    "CONFIG SET maxmemory-policy %s maxmemory %" PRId64, policy,
                    sim_chance(sim, 30) ? 0 : limit_bytes);
}

static void order_chore(struct keeper *keeper, struct host *host)
{
    sim_client_send(keeper_orders(keeper, host), "%s", SIM_PICK(keeper->sim, chores));
}

static void order_digest(struct keeper *keeper, struct host *host)
{
    (void)host;
    sim_client_send(keeper_orders(keeper, keeper_master(keeper)), "REPLDIGEST START '' %s",
                    sim_chance(keeper->sim, 50) ? "''" : "0123456789abcdefghijklmnopqrstuvwxyz");
}

static void switch_log(struct keeper *keeper, struct host *host)
{
    const char *word = sim_chance(keeper->sim, 65) ? "yes" : "no";
    if (sim_chance(keeper->sim, 70))
        host_configure(host, "appendonly %s", word);
    if (sim_chance(keeper->sim, 70))
        sim_client_send(keeper_orders(keeper, host), "CONFIG SET appendonly %s", word);
}

static void (*const faults[])(struct keeper *, struct host *) = {
    harm_link,   harm_link,    harm_link,    harm_link,    pause_host,
    end_host,    bounce,       harm_disk,    harm_clock,   harm_replica_clock,
    promote,     hand_over,    move_replica, limit_memory, order_chore,
    order_chore, order_digest, switch_log,   outrun,       trouble_disk,
};

void chaos_init(struct chaos *chaos, struct keeper *keeper)
{
    static const unsigned percents[] = {15, 40, 80};
    struct sim *sim = keeper->sim;
    *chaos = (struct chaos){keeper, random_next(&sim->random)};
    if (sim_chance(sim, 50))
        chaos->enabled_faults |= random_next(&sim->random);
    chaos->percent = SIM_PICK(sim, percents);
}

void chaos_act(struct chaos *chaos)
{
    struct keeper *keeper = chaos->keeper;
    struct sim *sim = keeper->sim;
    struct host *host = keeper_any_host(keeper);
    int64_t fault = sim_between(sim, 0, COUNT_OF(faults) - 1);
    /* Until a handover is seen to have worked, its target restarts as a replica. */
    if (keeper->successor && is_master(keeper->successor))
        keeper_plan_promotion(keeper, keeper->successor);
    if (keeper->successor &&
        (is_master(keeper->successor) || sim->now_us >= keeper->hands_off_until_us))
        keeper->successor = NULL;
    if (sim_chance(sim, 30))
        keeper_tend(keeper, host);
    else if (sim_chance(sim, 7))
        keeper_heal(host);
    else if (chaos->enabled_faults >> fault & 1 && sim_chance(sim, chaos->percent / 2))
        faults[fault](keeper, host);
}
