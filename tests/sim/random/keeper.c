#include "random/keeper.h"

#include "random/judge.h"
#include "server/daemon/shutdown.h"
#include "server/replication/failover.h"
#include "topology.h"

#include <stdio.h>
#include <stdlib.h>

#define LOG_FOLDER HOST_DIR "/appendonlydir"

/* clang-format off */
static const char *const optional_settings[] = {
    "repl-diskless-sync no", "repl-diskless-sync-delay 1", "rdbcompression no", "save 1 1",
    "replica-lazy-flush no", "replica-serve-stale-data no", "stop-writes-on-bgsave-error no",
    "lazyfree-lazy-expire no", "lazyfree-lazy-user-del no", "lazyfree-lazy-server-del no",
    "lazyfree-lazy-user-flush yes", "active-expire-strategy sampled", "active-expire-strategy none",
    "hash-max-listpack-entries 4", "set-max-listpack-entries 4", "set-max-intset-entries 4",
    "zset-max-listpack-entries 4", "list-max-listpack-size 3", "notify-keyspace-events KEA",
    "client-output-buffer-limit replica 64kb 32kb 1", "repl-backlog-size 1mb",
    "appendonly yes", "appendonly yes\nappendfsync always", "appendonly yes\nappendfsync everysec",
    "appendfsync no", "auto-aof-rewrite-min-size 20kb", "repl-backlog-disk-size 0",
    "repl-backlog-disk-size 100kb", "repl-backlog-disk-size 60kb", "replica-on-new-history follow", "replica-max-staleness-ms 400",
    "replica-max-staleness-ms 120", "min-replicas-to-ack 1\nreplica-ack-timeout-ms 100",
    "replica-ignore-disk-write-errors yes", "replica-priority 10", "replica-priority 200",
    "repl-diskless-load disabled", "rdb-del-sync-files no", "snapshot-buffer-limit 20kb",
};

static const char *const rare_settings[] = {
    "min-replicas-to-ack 2\nreplica-ack-timeout-ms 50", "min-replicas-to-write 1",
    "replica-on-new-history refuse", "rdbchecksum no", "hz 2",
    "active-defrag-ignore-bytes 1", "active-defrag-ignore-bytes 1", "replica-max-staleness-ms 30",
    "replica-priority 0",
};
/* clang-format on */

struct host *keeper_any_host(const struct keeper *keeper)
{
    struct sim *sim = keeper->sim;
    return sim->hosts[sim_between(sim, 1, (int64_t)sim->host_count - 1)];
}

struct host *keeper_master(const struct keeper *keeper)
{
    struct host *host = keeper->sim->hosts[1];
    while (keeper->upstream[host->index])
        host = keeper->upstream[host->index];
    return host;
}

struct sim_client *keeper_orders(struct keeper *keeper, struct host *host)
{
    sim_client_free(keeper->orders[host->index]);
    return keeper->orders[host->index] = sim_client_connect(host);
}

void keeper_order_filler(struct keeper *keeper, int64_t count)
{
    struct sim_client *orders = keeper_orders(keeper, keeper_master(keeper));
    char filler[8000];
    memset(filler, 'x', sizeof filler);
    while (count-- > 0)
        sim_client_send(orders, "SET filler %.*s", (int)sizeof filler, filler);
}

void keeper_configure(struct host *host, const struct host *upstream)
{
    if (upstream)
        host_configure(host, "replicaof %s %d", upstream->address, HOST_PORT);
    else
        host_configure(host, "replicaof no one");
}

void keeper_plan(struct keeper *keeper, struct host *host, struct host *upstream)
{
    keeper->upstream[host->index] = upstream;
    keeper_configure(host, upstream);
}

void keeper_plan_promotion(struct keeper *keeper, struct host *host)
{
    keeper_plan(keeper, keeper_master(keeper), host);
    keeper_plan(keeper, host, NULL);
}

static bool has_its_role(const struct keeper *keeper, const struct host *host)
{
    const struct host *upstream = keeper->upstream[host->index];
    const char *followed = host->node->config.replicaof.host;
    if (host->node->failover->state != FAILOVER_NONE || host->node->role->is_stopped(host->node))
        return false;
    return upstream ? followed && strcmp(followed, upstream->address) == 0 : !followed;
}

/* Does what the last line of its log says, if that is to cut a log at a hole. */
static bool repairs_log(const struct keeper *keeper, struct host *host)
{
    const char *text = buffer_text(&host->log);
    const char *line = memrchr(text, '\n', host->log.size - 1);
    const char *load = strstr(line ? line : text, "Cannot load ");
    const char *advice = load ? strstr(load, "truncate -s ") : NULL;
    char path[128];
    if (!advice && load && strstr(load, "ebbctl check") && keeper->has_hidden_hole[host->index]) {
        /* The hole is in an earlier file. Giving up the whole log stands in for its repair. */
        LIST_EACH (link, &host->disk.volume.names) {
            if (path_is_in(CONTAINER_OF(link, struct name, link)->path, LOG_FOLDER))
                volume_remove(&host->disk.volume, CONTAINER_OF(link, struct name, link)->path);
        }
        volume_sync_directory(&host->disk.volume, LOG_FOLDER);
        judge_forgive(host, true);
        return true;
    }
    if (!advice || sscanf(load, "Cannot load %127[^:]", path) != 1)
        return false;
    if (!host->disk.volume.tears_holes && host->disk.fault_count == 0)
        return false;
    struct inode *file = volume_find(&host->disk.volume, path);
    inode_truncate(file, strtoull(advice + strlen("truncate -s "), NULL, 10));
    judge_forgive(host, keeper->has_hidden_hole[host->index]);
    COUNT_PATH(host, PATH_LOG_REPAIRED);
    return true;
}

/* A node marks a log whose sync has failed with zeroes. If it could not, its next run cannot know.
 */
static bool has_unmarked_file(const struct host *host)
{
    LIST_EACH (link, &host->disk.volume.names) {
        const struct inode *inode = CONTAINER_OF(link, struct name, link)->inode;
        if (inode->has_failed_sync && inode->data.size > 0 &&
            inode->data.data[inode->data.size - 1])
            return true;
    }
    return false;
}

static bool has_file_with_failed_sync(const struct host *host)
{
    LIST_EACH (link, &host->disk.volume.names) {
        if (CONTAINER_OF(link, struct name, link)->inode->has_failed_sync)
            return true;
    }
    return false;
}

static void start(struct keeper *keeper, struct host *host)
{
    bool had_faults = host->disk.fault_count > keeper->faults_at_start[host->index];
    if (host->exit_status != 0 && !repairs_log(keeper, host) && !had_faults)
        sim_fail(host->sim, "[recovery] %s gave up:\n%s", host->address, buffer_text(&host->log));
    /* A hidden hole near the end of the AOF loads as an unfinished write, and needs no repair. */
    if (host->is_off && keeper->has_hidden_hole[host->index] && has_file_with_failed_sync(host))
        judge_forgive(host, true);
    keeper->has_hidden_hole[host->index] |= has_unmarked_file(host);
    keeper->faults_at_start[host->index] = host->disk.fault_count;
    host_start(host);
}

void keeper_tend(struct keeper *keeper, struct host *host)
{
    const struct host *upstream = keeper->upstream[host->index];
    if (!host->node) {
        start(keeper, host);
        return;
    }
    if (keeper->is_supervised || has_its_role(keeper, host) ||
        host->sim->now_us < keeper->hands_off_until_us)
        return;
    struct sim_client *orders = keeper_orders(keeper, host);
    if (host->node->failover->state != FAILOVER_NONE)
        sim_client_send(orders, "FAILOVER ABORT");
    if (upstream)
        sim_client_send(orders, "REPLICAOF %s %d", upstream->address, HOST_PORT);
    else
        sim_client_send(orders, "REPLICAOF NO ONE");
}

void keeper_heal(struct host *host)
{
    for (size_t i = 0; i < host->sim->host_count; i++)
        network_heal(host, host->sim->hosts[i]);
    disk_repair(&host->disk);
}

/* A clock that is dear to read makes every slice one step long. */
static void draw_pace(struct sim *sim)
{
    static const int64_t clock_reads_us[] = {2, 30, SLICE_MAX_US, 3 * SLICE_MAX_US};
    static const int64_t delays_us[] = {50, 1000, 20000};
    static const size_t buffers_bytes[] = {200, 1500, 16 * KIB, 16 * KIB, 256 * KIB};
    static const unsigned percents[] = {0, 10, 60};
    sim->pace.clock_read_us = SIM_PICK(sim, clock_reads_us);
    sim->pace.job_delay_us = SIM_PICK(sim, delays_us);
    sim->pace.socket_buffer_bytes = SIM_PICK(sim, buffers_bytes);
    sim->pace.network_delay_us = SIM_PICK(sim, delays_us) / 10;
    sim->pace.short_io_percent = SIM_PICK(sim, percents);
}

static void draw_settings(struct host *host)
{
    struct sim *sim = host->sim;
    host_configure(host,
                   "save \"\"\nrepl-backlog-size 16kb\nrepl-timeout 2\n"
                   "repl-ping-replica-period 1\nshutdown-timeout 1\ndatabases %d",
                   MODEL_FIRST_DB + MODEL_DBS);
    for (size_t i = 0; i < COUNT_OF(optional_settings); i++) {
        if (sim_chance(sim, 22))
            host_configure(host, "%s", optional_settings[i]);
    }
    if (sim_chance(sim, 30))
        host_configure(host, "%s", SIM_PICK(sim, rare_settings));
    host->disk.volume.tears_holes = sim_chance(sim, 30);
    if (sim_chance(sim, 20))
        host->disk.capacity_bytes = (16 * KIB) << sim_between(sim, 0, 6);
    if (sim_chance(sim, 25))
        host_jump_clock(host, sim_between(sim, -3 * US_PER_S, 3 * US_PER_S));
}

void keeper_start(struct keeper *keeper, struct sim *sim)
{
    *keeper = (struct keeper){sim};
    draw_pace(sim);
    for (int64_t i = 0, replicas = sim_between(sim, 1, 4); i <= replicas; i++) {
        struct host *upstream = i == 0                ? NULL
                                : sim_chance(sim, 50) ? sim->hosts[1]
                                                      : keeper_any_host(keeper);
        struct host *host = host_create(sim);
        draw_settings(host);
        keeper_plan(keeper, host, upstream);
        host_start(host);
    }
}

static bool tend_all(struct keeper *keeper)
{
    bool are_well = true;
    for (size_t i = 1; i < keeper->sim->host_count; i++) {
        struct host *host = keeper->sim->hosts[i];
        keeper_heal(host);
        disk_relieve(host);
        host->disk.capacity_bytes = DISK_AMPLE_BYTES;
        are_well &= host_is_serving(host) && has_its_role(keeper, host) &&
                    host->paused_until_us < host->sim->now_us && !host->stop_is_requested &&
                    host->node->shutdown->state == SHUTDOWN_NONE;
        keeper_tend(keeper, host);
    }
    return are_well;
}

void keeper_restore(struct keeper *keeper)
{
    struct sim *sim = keeper->sim;
    int64_t limit_us = sim->now_us + 2 * SETTLE_US;
    /* Twice in a row, so that no earlier order is still on its way. */
    for (int well_count = 0; well_count < 2; sim_run_for(sim, 300 * US_PER_MS)) {
        well_count = tend_all(keeper) ? well_count + 1 : 0;
        if (sim->now_us > limit_us)
            sim_fail(sim, "[convergence] the nodes do not take their roles");
    }
}
