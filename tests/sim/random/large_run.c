/* A run in which snapshots are taken while large values change. large_judge.h has its checks.
 *
 * A large value is read within a few turns, so writes at random times would seldom meet one that
 * is half read. Each round therefore starts a snapshot on one node, the subject, and watches it.
 * Between the subject's turns the round aims changes at the values that its walk still needs, and
 * pauses the subject until those changes have reached it. */
#include "random/judge.h"
#include "random/large_judge.h"
#include "random/large_writes.h"
#include "random/run.h"
#include "topology.h"

/* Longer than a replica backs off after a snapshot that it could not take. */
#define CONVERGENCE_US (90 * US_PER_S)

enum {
    ROUNDS = 8,
    CHANGES_PER_ROUND = 40, /* at most */
    UNANSWERED_LIMIT = 100, /* commands; they queue up while writes wait */
    DELIVERY_STEPS = 12,    /* enough to take a write through the master to a replica */
};

struct run {
    struct sim *sim;
    struct large_mix mix;
    struct host *master;
    struct host *upstream[SIM_HOSTS];
    struct sim_client *writer;
};

struct round {
    struct host *subject;
    enum large_event purpose;
    struct host *syncing; /* the replica that a full sync is for */
    int64_t changes_left;
    unsigned unreached_percent; /* of the turns in which no value is half read, those disturbed */
    bool abandons;
};

/* clang-format off */
static const char *const optional_settings[] = {
    "appendonly yes", "repl-diskless-sync no", "snapshot-buffer-limit 48kb",
    "lazyfree-lazy-expire no", "lazyfree-lazy-user-del no", "lazyfree-lazy-server-del no",
    "lazyfree-lazy-user-flush yes", "replica-lazy-flush no", "list-max-listpack-size -1",
    "list-max-listpack-size 3", "active-defrag-ignore-bytes 1", "maxmemory-policy allkeys-lfu",
    "repl-diskless-load flush-before-load",
};
/* clang-format on */

static void on_reply(struct sim_client *client, const char *reply)
{
    /* A key may have gone or changed its type since a command was drawn, but no more than that. */
    static const char *const mistakes[] = {"ERR syntax", "ERR wrong number", "ERR unknown",
                                           "ERR Error compiling", "not allowed"};
    for (size_t i = 0; i < COUNT_OF(mistakes); i++)
        DEMAND(!strstr(reply, mistakes[i]), client->server, "command",
               "it does not take one of the workload's: %s", reply);
}

static struct host *start_node(struct run *run, struct host *upstream)
{
    struct buffer settings = {0};
    /* Both would make two runs of one seed differ. liblzf starts with an uninitialised table, and
     * how often a script looks at the clock depends on Lua's collector, which depends on addresses.
     */
    buffer_printf(&settings, TINY_BACKLOG "rdbcompression no\nbusy-reply-threshold 0\n");
    for (size_t i = 0; i < COUNT_OF(optional_settings); i++) {
        if (sim_chance(run->sim, 25))
            buffer_printf(&settings, "%s\n", optional_settings[i]);
    }
    struct host *host = upstream ? start_replica(upstream, buffer_text(&settings))
                                 : start_master(run->sim, buffer_text(&settings));
    run->upstream[host->index] = upstream;
    buffer_free(&settings);
    return host;
}

static struct host *any_host(const struct run *run, size_t first)
{
    return run->sim
        ->hosts[sim_between(run->sim, (int64_t)first, (int64_t)run->sim->host_count - 1)];
}

static bool is_walking(const struct host *host)
{
    return host_is_serving(host) && host->node->store.walk.active;
}

static bool is_at_rest(const struct run *run)
{
    for (size_t i = 1; i < run->sim->host_count; i++) {
        const struct host *host = run->sim->hosts[i];
        if (host != run->master && !is_in_sync(host, run->master))
            return false;
    }
    return run->writer->awaited_count == 0;
}

/* A replica that refused a snapshot would hide that by asking for another. */
static void check_logs(const struct run *run)
{
    for (size_t i = 2; i < run->sim->host_count; i++) {
        struct host *host = run->sim->hosts[i];
        DEMAND(host->node && host_count_logged(host, "REPLICATION STOPPED") == 0 &&
                   host_count_logged(host, "is refused") == 0,
               host, "snapshot", "it did not take what its master sent:\n%s",
               buffer_text(&host->log));
    }
}

static void await_rest(const struct run *run)
{
    int64_t limit_us = run->sim->now_us + CONVERGENCE_US;
    while (!is_at_rest(run) && sim_step(run->sim, limit_us))
        continue;
    check_logs(run);
    DEMAND(is_at_rest(run), run->master, "convergence", "its replicas do not catch up");
}

/* The replica comes back with no data. */
static void wipe(struct host *replica)
{
    host_crash(replica, CRASH_KILL);
    volume_free(&replica->disk.volume);
    volume_init(&replica->disk.volume, HOST_DIR);
    restart(replica);
}

/* The replica keeps its data, but misses more than the backlog holds. */
static void outrun(const struct run *run, struct host *replica)
{
    struct host *upstream = run->upstream[replica->index];
    network_separate(replica, upstream);
    sim_client_send(run->writer, "SET filler %0*d", 100 * (int)KIB, 0);
    sim_client_send(run->writer, "DEL filler");
    SIM_AWAIT(run->sim, run->writer->awaited_count == 0, CONVERGENCE_US);
    sim_run_for(run->sim, US_PER_S / 2);
    network_heal(replica, upstream);
}

static void order(struct host *host, const char *command)
{
    sim_client_send(sim_client_connect(host), "%s", command);
}

static void start_snapshot(const struct run *run, struct round *round)
{
    if (round->purpose == LARGE_IN_BGSAVE) {
        order(round->subject, "BGSAVE SCHEDULE");
    } else if (round->purpose == LARGE_IN_AOF_REWRITE) {
        order(round->subject, round->subject->node->config.appendonly || sim_chance(run->sim, 50)
                                  ? "BGREWRITEAOF"
                                  : "CONFIG SET appendonly yes");
    } else if (round->purpose == LARGE_IN_DIGEST) {
        /* With a prefix, the digest skips most values. */
        order(run->master, round->abandons ? "REPLDIGEST START x ''" : "REPLDIGEST START '' ''");
    } else {
        round->syncing = any_host(run, 2);
        round->subject = run->upstream[round->syncing->index];
        if (sim_chance(run->sim, 60))
            wipe(round->syncing);
        else
            outrun(run, round->syncing);
    }
}

static void abandon(const struct run *run, const struct round *round)
{
    struct host *subject = round->subject;
    if (subject != run->master && sim_chance(run->sim, 20)) {
        host_crash(subject, CRASH_KILL);
        restart(subject);
    } else if (round->syncing && sim_chance(run->sim, 50)) {
        network_cut(subject, round->syncing, CUT_RESET);
    } else if (round->purpose == LARGE_IN_AOF_REWRITE && subject->node->config.appendonly) {
        order(subject, "CONFIG SET appendonly no");
    } else if (round->purpose != LARGE_IN_DIGEST) {
        disk_plan_fault(&subject->disk, DISK_ERROR, 0, 1);
    }
}

/* Prefers a value in the wanted stage, and then any that the walk still needs. */
static int aim(const struct host *subject, enum large_stage wanted)
{
    int best = 0;
    int64_t best_rank = -1;
    for (int slot = 0; slot < LARGE_SLOTS; slot++) {
        const struct entry *entry = large_find(subject, slot);
        enum large_stage stage = large_stage_of(subject, large_db(slot), entry);
        int64_t rank = stage == wanted ? 300 : stage != LARGE_STAGES ? 200 : entry ? 100 : 0;
        rank += sim_between(subject->sim, 0, 120);
        if (rank > best_rank) {
            best = slot;
            best_rank = rank;
        }
    }
    return best;
}

static void change(const struct run *run, const struct host *subject)
{
    struct sim *sim = run->sim;
    int slot = aim(subject, sim_chance(sim, 70) ? LARGE_HALF_READ : LARGE_QUEUED);
    const struct entry *entry = large_find(subject, slot);
    int64_t ttl_ms = entry ? entry_deadline_ms(entry) - host_wall_ms(run->master) : 0;
    /* A jump of the clock lets a key expire that no command has touched. */
    if (ttl_ms > 0 && !entry_deadline_is_wide(entry_deadline_ms(entry)) &&
        sim_chance(sim, run->mix.key_percent / 5))
        host_jump_clock(run->master, (ttl_ms + 1) * US_PER_MS);
    else
        large_writes_change(run->writer, &run->mix, slot, entry);
}

static void disturb(const struct run *run, struct round *round)
{
    struct sim *sim = run->sim;
    bool is_abandoned = !walk_has_sink(&round->subject->node->store.walk);
    for (int64_t left = is_abandoned ? 8 : sim_between(sim, 1, 3); left > 0;
         left--, round->changes_left--)
        change(run, round->subject);
    if (round->abandons && sim_chance(sim, large_dossier_of(round->subject)->half_read ? 70 : 20)) {
        round->abandons = false;
        /* An abandoned walk still has to let go of its values, and that is quick. */
        round->changes_left += 20;
        round->unreached_percent = 100;
        abandon(run, round);
    }
    round->subject->paused_until_us = SIM_NEVER;
    for (int i = 0; i < DELIVERY_STEPS && sim_step(sim, sim->now_us + US_PER_MS); i++)
        continue;
    round->subject->paused_until_us = 0;
}

static void run_round(const struct run *run)
{
    struct sim *sim = run->sim;
    struct round round = {.subject = sim_chance(sim, 50) ? run->master : any_host(run, 2)};
    round.purpose = (enum large_event)sim_between(sim, LARGE_IN_BGSAVE, LARGE_IN_DIGEST);
    /* A few changes let a bug show that later ones would cover up. */
    round.changes_left = sim_between(sim, 1, sim_chance(sim, 30) ? 6 : CHANGES_PER_ROUND);
    round.unreached_percent = sim_chance(sim, 50) ? 3 : 50;
    round.abandons = sim_chance(sim, 35);
    start_snapshot(run, &round);
    /* The node may be too busy to start one, and then the round is lost. */
    for (int64_t limit_us = sim->now_us + SETTLE_US;
         !is_walking(round.subject) && sim_step(sim, limit_us);)
        continue;
    int64_t limit_us = sim->now_us + CONVERGENCE_US, disturbed_turn_us = -1;
    while (is_walking(round.subject)) {
        bool is_half_read = large_dossier_of(round.subject)->half_read;
        bool has_had_turn = round.subject->wake_at_us != disturbed_turn_us;
        disturbed_turn_us = round.subject->wake_at_us;
        if (has_had_turn && round.changes_left > 0 &&
            run->writer->awaited_count < UNANSWERED_LIMIT &&
            sim_chance(sim, is_half_read ? 70 : round.unreached_percent))
            disturb(run, &round);
        DEMAND(sim_step(sim, limit_us), round.subject, "snapshot", "its walk does not end");
    }
    disk_repair(&round.subject->disk);
    /* The full sync may then replace the data that the replica is saving. */
    if (round.syncing && sim_chance(sim, 50))
        order(round.syncing, sim_chance(sim, 50) ? "BGSAVE" : "BGREWRITEAOF");
}

static void compare_nodes(const struct run *run)
{
    await_rest(run);
    for (size_t i = 2; i < run->sim->host_count; i++)
        large_judge_compare_nodes(run->sim->hosts[i], run->master);
}

uint64_t run_large_values(uint64_t seed, struct tally *tally)
{
    struct sim *sim = sim_create(seed);
    struct large_judge judge;
    struct run run = {sim, large_mix_draw(sim)};
    sim_note(sim, "the run with large values begins");
    large_judge_start(&judge, sim, tally);
    sim->agreement.is_suspended = true; /* it would digest all the data in each turn */
    sim->pace = (struct sim_pace){.clock_read_us = sim_chance(sim, 85) ? 3 * SLICE_MAX_US : 100,
                                  .job_delay_us = sim_chance(sim, 80) ? 100 : 20000,
                                  .network_delay_us = 20,
                                  .socket_buffer_bytes = MIB};
    run.master = start_node(&run, NULL);
    for (int replicas = sim_chance(sim, 25) ? 2 : 1; replicas > 0; replicas--)
        start_node(&run, any_host(&run, 1));
    run.writer = sim_client_connect(run.master);
    run.writer->on_reply = on_reply;
    for (int round = 0; round < ROUNDS; round++) {
        large_writes_refill(run.writer, &run.mix);
        await_rest(&run);
        run_round(&run);
        compare_nodes(&run);
    }
    sim_run_for(sim, US_PER_S); /* for the last file to reach its disk */
    for (size_t i = 1; i < sim->host_count; i++)
        tally->counts[PATH_LARGE_WRITES_WAITED] += sim->hosts[i]->node->stats.snapshot_limit_hits;

    uint64_t trace = sim->trace;
    large_judge_free(&judge);
    sim_destroy(sim);
    return trace;
}
