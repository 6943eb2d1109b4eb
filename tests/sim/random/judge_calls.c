/* The judge in front of a command. */
#include "random/judge.h"

#include "random/patterns.h"
#include "server/exec/call.h"
#include "server/load/loader.h"
#include "sockets.h"
#include "topology.h"

#include <inttypes.h>
#include <stdlib.h>

static bool is_from_test(const struct call *call)
{
    const struct io_socket *peer = call->client->socket ? call->client->socket->peer : NULL;
    return peer && peer->host->index == 0;
}

static struct witness *witness_of(const struct call *call)
{
    if (!is_from_test(call))
        return NULL;
    return CONTAINER_OF(call->client->socket->peer->watcher, struct sim_client, watcher)->owner;
}

/* Runs the product's command. Its reply is valid until the next. */
static struct bytes run(struct call *call)
{
    size_t position = fifo_size(&call->reply->out);
    call->command->row->run(call);
    return bytes_skip(fifo_bytes(&call->reply->out), position);
}

static int by_bytes(const void *a, const void *b)
{
    return bytes_compare(*(const struct bytes *)a, *(const struct bytes *)b);
}

static bool replies_match(const struct call *call, struct model_step *step)
{
    struct phrase due = step->reply, actual = step->actual;
    if (actual.count == 0 && call->client->key_wait)
        return due.count == 1 && bytes_is(due.words[0], "(nil)");
    if (due.count != actual.count)
        return false;
    if (step->reply_has_no_order && due.count > 0) {
        qsort(due.words, due.count, sizeof *due.words, by_bytes);
        qsort(actual.words, due.count, sizeof *due.words, by_bytes);
    }
    for (size_t i = 0; i < due.count; i++) {
        if (!bytes_equal(due.words[i], actual.words[i]))
            return false;
    }
    return true;
}

static void count_paths(struct host *host, const struct call *call, const struct model_step *step)
{
    uint64_t *counts = judge_of(host)->tally->counts;
    bool hides = false, passes = false;
    for (int slot = 0; slot < MODEL_SLOTS; slot++) {
        bool is_overdue = model_is_overdue(step->state.slots[slot], step->now_ms);
        hides |= is_overdue;
        passes |=
            !is_overdue && model_is_overdue(step->state.slots[slot], dossier_of(host)->earliest_ms);
    }
    counts[is_master(host) ? PATH_MASTER_COMMAND : PATH_REPLICA_READ]++;
    counts[PATH_HIDDEN_KEY] += hides && !is_master(host);
    counts[PATH_DEADLINE_INSIDE_UNIT] += passes && is_master(host) && judge_of(host)->depth > 1;
    counts[PATH_SCRIPT_WRITE] += call->is_from_script && call->changed;
    counts[PATH_BLOCKED_CLIENT_SERVED] += call->woken_by != NULL;
    counts[PATH_WRITE_DURING_WALK] += call->changed && host->node->store.walk.sink.take;
}

/* A client that was blocked on several keys is served from the one that woke it. */
static struct phrase command_of(const struct call *call, struct arena *arena)
{
    struct phrase command = {arena_copy(arena, call->args, call->argc * sizeof *call->args),
                             call->argc};
    if (call->woken_by) {
        command.words[1] = *call->woken_by;
        command.count = bytes_is(command.words[0], "blmove") ? command.count : 3;
    }
    return command;
}

static void run_beside_model(struct host *host, struct call *call, const struct model_command *rule)
{

    struct judge *judge = judge_of(host);
    const struct model_state *before = dossier_state(dossier_of(host));
    struct arena arena = {0};
    struct model_step step = {&arena, *before, call->db, judge->unit_now_ms,
                              command_of(call, &arena)};
    judge->is_in_modelled_command = true;
    struct bytes reply = run(call);
    judge->is_in_modelled_command = false;
    phrase_read(&arena, &reply, &step.actual);
    model_run(rule, &step);
    const char *text = phrase_text(&arena, step.command);
    if (!replies_match(call, &step))
        sim_fail(host->sim,
                 "[%s] %s: at offset %" PRId64 " and time %" PRId64
                 ", it answers \"%s\" with \"%s\", but the model with \"%s\"",
                 is_master(host) ? "command" : "read", host->address, offset_of(host), step.now_ms,
                 text, phrase_text(&arena, step.actual), phrase_text(&arena, step.reply));
    for (int slot = 0; slot < MODEL_SLOTS; slot++)
        judge->touched |= (uint64_t)(step.state.slots[slot] != before->slots[slot]) << slot;
    if (judge->touched)
        judge_compare_keys(host, &step.state, judge->touched, step.now_ms, text);
    count_paths(host, call, &step);
    arena_free(&arena);
}

/* Outside the model, some keys carry their own deadline. */
static void check_stamps(struct host *host, struct bytes reply)
{
    for (const char *stamp; (stamp = memmem(reply.data, reply.size, STAMP, strlen(STAMP)));) {
        reply = bytes_skip(reply, (size_t)(stamp - reply.data) + strlen(STAMP));
        int64_t late_ms = judge_of(host)->unit_now_ms - strtoll(reply.data, NULL, 10);
        DEMAND(late_ms <= 0, host, "read", "it shows a key %" PRId64 " ms past its deadline",
               late_ms);
        COUNT_PATH(host, PATH_STAMP);
    }
}

static void run_judged(struct host *host, struct call *call)
{
    struct judge *judge = judge_of(host);
    const struct model_command *rule = model_find(call->args[0], call->db);
    if (rule) {
        run_beside_model(host, call, rule);
    } else if (bytes_is(call->args[0], "psync")) {
        judge_psync(host, call);
    } else if (call->command->flags & (CMD_RUNS_QUEUE | CMD_SCRIPT) && judge->depth == 1) {
        run(call);
        judge_look(host);
        DEMAND(!judge->unit_has_changes || judge->unit_writes <= 1 || host->is_dead, host, "stream",
               "it wrote one %s as several units", call->command->full_name);
        judge->is_in_multi = false;
    } else {
        struct bytes reply = run(call);
        check_stamps(host, reply);
        judge_note_reply(host, witness_of(call), call, reply);
        if (bytes_is(call->args[0], "ping") && is_from_test(call))
            judge_ping(host, reply);
        else if (bytes_is(call->args[0], "info"))
            judge_info(host, reply);
    }
}

void judge_call(struct call *call)
{
    struct host *host = host_of(call->node->io);
    struct judge *judge = judge_of(host);
    if (call_is_from_master(call) || host->is_dead || !host_is_serving(host)) {
        run(call);
        return;
    }
    judge_look(host);
    bool reads_data = call->command->flags & CMD_READ;
    if (judge->depth++ == 0)
        judge->unit_now_ms = call_now_ms(call);
    if (!judge->is_in_multi) {
        judge->unit_writes = 0;
        judge->unit_has_changes = false;
    }
    judge->is_in_multi = judge->depth > 1;
    DEMAND(call_now_ms(call) == judge->unit_now_ms, host, "instant",
           "the time moves inside a unit");
    if (judge->depth == 1 || reads_data)
        judge_time_of_unit(host, reads_data);
    struct witness *witness = witness_of(call);
    if (witness && reads_data && witness->token && witness->epoch == dossier_of(host)->epoch)
        witness->read_lacked_token |= !point_has(dossier_of(host)->at, witness->token);
    run_judged(host, call);
    dossier_of(host)->reloads |= call->node->loader->restart_is_wanted;
    judge->unit_has_changes |= call->changed && call->command->flags & CMD_WRITE;
    if (--judge->depth == 0 && witness && judge->unit_has_changes && !host->is_dead)
        judge_note_write(host, witness, call->changed && !call->propagated);
}
