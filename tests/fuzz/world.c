#include "world.h"

#include "fuzz.h"
#include "script/state.h"
#include "server/persistence/aof.h"
#include "tests/sim/topology.h"

#include <errno.h>

enum { SCRIPT_CLOCK_READS = 8, QUICK_NUMBER_LIMIT = 2000 };

/* A command refuses more than this by itself. */
#define SLOW_NUMBER_LIMIT (INT64_C(1) << 40)

#define SETTINGS                                                                                   \
    "save \"\"\ndatabases 2\nmaxmemory 8mb\nproto-max-bulk-len 1mb\nscript-memory-limit 1mb\n"     \
    "busy-reply-threshold 1"
#define TINY_PACKS                                                                                 \
    "hash-max-listpack-entries 2\nset-max-intset-entries 2\nset-max-listpack-entries 2\n"          \
    "zset-max-listpack-entries 2\nlist-max-listpack-size 2"

static int64_t (*read_simulated_clock)(struct io *io);
static unsigned script_clock_reads;

/* Whether a stream held a command whose effect depends on chance or on the time. No master writes
 * one, and a node that is given one applies it differently each time. */
static bool stream_was_vague;

/* A script's time passes quickly, so that the node turns busy before it is killed. */
static int64_t read_clock_and_end_script(struct io *io)
{
    struct node *node = host_of(io)->node;
    if (!node || !node->scripts || !node->scripts->run.call)
        script_clock_reads = 0;
    else if (++script_clock_reads > SCRIPT_CLOCK_READS)
        node->scripts->run.is_killed = true;
    else
        io->sleep(io, US_PER_MS / 2);
    return read_simulated_clock(io);
}

static bool has_number_between(const struct call *call, uint64_t low, uint64_t high)
{
    for (size_t i = 2; i < call->argc; i++) {
        struct bytes digits = call->args[i];
        uint64_t number;
        if (digits.size > 0 && (digits.data[0] == '-' || digits.data[0] == '#'))
            digits = bytes_skip(digits, 1);
        if (number_parse_unsigned(digits, &number) && number > low && number <= high)
            return true;
    }
    return false;
}

static void run_unless_slow(struct call *call)
{
    bool is_debug = call->command->flags & CMD_DEBUG;
    if (has_number_between(call, QUICK_NUMBER_LIMIT, is_debug ? UINT64_MAX : SLOW_NUMBER_LIMIT))
        call_fail(call, "ERR too slow to fuzz");
    else
        call->command->row->run(call);
}

static void run_no_sleep(struct call *call)
{
    reply_ok(call->reply);
}

static void run_and_keep_limits(struct call *call)
{
    struct config *config = &call->node->config;
    call->command->row->run(call);
    config->proto_max_bulk_bytes = config->script_memory_bytes = MIB;
    config->busy_after_ms = 1;
    if (config->maxmemory_bytes == 0 || config->maxmemory_bytes > (int64_t)(8 * MIB))
        config->maxmemory_bytes = 8 * MIB;
}

static void run_and_note_vagueness(struct call *call)
{
    bool is_vague = !bytes_is(call->command->name, "set");
    for (size_t i = 3; i < call->argc; i++)
        is_vague |= bytes_is(call->args[i], "ex") || bytes_is(call->args[i], "px");
    stream_was_vague |= is_vague && call_is_from_master(call);
    call->command->row->run(call);
}

void world_wrap(struct node *node, const char *names, void (*run)(struct call *call))
{
    for (struct bytes rest = bytes_from(names); rest.size > 0;)
        command_find_by_full_name(&node->commands, fuzz_take_until(&rest, BYTES(" ")))->run = run;
}

/* The simulator has neither of these. */

static bool refuse_tls(struct io *io, const struct tls_settings *settings, struct buffer *error)
{
    (void)io, (void)settings;
    buffer_append(error, BYTES("there is no TLS here"));
    return false;
}

static int copy_no_access(struct io *io, const char *from, int file)
{
    (void)io, (void)from, (void)file;
    return -ENOENT;
}

struct sim *world_create(unsigned options)
{
    struct sim *sim = sim_create(options & WORLD_SHORT_IO);
    sim->pace.job_delay_us = sim->pace.network_delay_us = 1;
    sim->pace.socket_buffer_bytes = MIB;
    sim->pace.short_io_percent = options & WORLD_SHORT_IO ? 60 : 0;
    sim->agreement.is_suspended = true;
    stream_was_vague = false;
    return sim;
}

struct host *world_add_host(struct sim *sim, unsigned options)
{
    struct host *host = host_create(sim);
    host_configure(host, SETTINGS "\nappendonly %s\n%s", options & WORLD_LOG ? "yes" : "no",
                   options & WORLD_TINY_PACKS ? TINY_PACKS : "");
    read_simulated_clock = host->io.monotonic_us;
    host->io.monotonic_us = read_clock_and_end_script;
    host->io.configure_tls = refuse_tls;
    host->io.file_copy_access = copy_no_access;
    return host;
}

bool world_start(struct host *host)
{
    host_start(host);
    if (!host->node)
        return false;
    world_wrap(host->node,
               "setrange setbit bitfield srandmember hrandfield zrandmember debug|populate",
               run_unless_slow);
    world_wrap(host->node, "debug|sleep", run_no_sleep);
    world_wrap(host->node, "config|set", run_and_keep_limits);
    world_wrap(host->node, "set setex psetex getex expire pexpire restore spop",
               run_and_note_vagueness);
    SIM_AWAIT(host->sim, host_is_serving(host) || !host->node, SETTLE_US);
    return host->node;
}

void world_settle(struct sim *sim)
{
    sim_run_for(sim, 3 * US_PER_MS);
}

void world_wait(struct sim *sim, struct bytes data)
{
    sim_run_for(sim, US_PER_MS << fuzz_take_byte(&data) % 11);
}

/* As a replica of nobody, so that it deletes no key that has come due meanwhile. */
void world_check_restart(struct host *host)
{
    const struct node *node = host->node;
    if (!host_is_serving(host) || stream_was_vague || node->aof->state != AOF_WHOLE ||
        !node->repl_stream.is_known || aof_published_offset(node) != offset_of(host))
        return;
    int64_t offset = offset_of(host);
    struct digest digest = digest_of(host);
    host_crash(host, CRASH_KILL);
    host_configure(host, "appendonly yes\nreplicaof nowhere 1");
    REQUIRE(world_start(host), buffer_bytes(&host->log));
    REQUIRE(offset_of(host) == offset, buffer_bytes(&host->log));
    REQUIRE(has_digest(host, digest), buffer_bytes(&host->log));
}

void world_put_file(struct host *host, const char *path, struct bytes contents)
{
    struct io *io = &host->io;
    int file = io->file_open(io, path, IO_OPEN_REPLACE);
    ASSERT(file >= 0 && io->file_append(io, file, contents) == 0);
    io->file_close(io, file);
}
