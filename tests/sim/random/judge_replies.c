/* What a reply promises, judged when the client has it. */
#include "random/judge.h"

#include "server/exec/call.h"
#include "server/persistence/aof.h"
#include "topology.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

void judge_note_write(struct host *host, struct witness *witness, bool is_unwritten)
{
    const struct node *node = host->node;
    const struct dossier *dossier = dossier_of(host);
    DEMAND(dossier->line, host, "command", "a replica has taken a write");
    judge_quorum(host);
    witness->line = dossier->line;
    witness->written_offset = offset_of(host) + is_unwritten;
    witness->acks_needed = node->config.min_replicas_to_ack;
    witness->log_policy =
        dossier->has_log && node->aof->state == AOF_WHOLE ? node->config.appendfsync : -1;
    witness->log_epoch = dossier->log_epoch;
    witness->write_epoch = dossier->epoch;
}

static void note_token(struct host *host, struct bytes reply)
{
    struct judge *judge = judge_of(host);
    struct phrase token;
    if (reply.data[0] != '$' || !phrase_read(&judge->ledger.arena, &reply, &token))
        return;
    struct issued_token issued = {.point = dossier_of(host)->at};
    snprintf(issued.text, sizeof issued.text, "%.*s", BYTES_SHOWN(token.words[0]));
    ARENA_APPEND(&judge->ledger.arena, judge->tokens, judge->token_count, issued);
}

/* A token need not cover the heartbeats after the last write, but it may. */
static void note_token_wait(struct host *host, struct witness *witness, struct bytes text,
                            struct bytes reply)
{
    const struct judge *judge = judge_of(host);
    const struct dossier *dossier = dossier_of(host);
    const struct issued_token *issued = judge->tokens + judge->token_count - 1;
    while (!bytes_equal(bytes_from(issued->text), text))
        issued--;
    witness->token = issued->point->last_write;
    witness->epoch = dossier->epoch;
    witness->token_was_awaited = reply.size == 0;
    bool knows_its_id = false;
    const struct history *history = &host->node->repl_stream.history;
    for (size_t i = 0; i <= history->ancestor_count; i++) {
        const char *id = i ? history->ancestors[i - 1].id.text : history->id.text;
        knows_its_id |= strncmp(id, text.data, TOKEN_ID_BYTES) == 0;
    }
    DEMAND(bytes_starts_with(reply, BYTES("+OK")) || !knows_its_id ||
               !point_has(dossier->at, issued->point),
           host, "token", "it has the writes of %s, and does not say so", issued->text);
}

void judge_note_reply(struct host *host, struct witness *witness, const struct call *call,
                      struct bytes reply)
{
    if (bytes_is(call->args[0], "repltoken")) {
        note_token(host, reply);
    } else if (bytes_is(call->args[0], "repldigest") && reply.data[0] == '*') {
        judge_note_audit(host);
    } else if (witness && bytes_is(call->args[0], "replwait")) {
        note_token_wait(host, witness, call->args[1], reply);
    } else if (witness && bytes_is(call->args[0], "save") && !dossier_of(host)->has_log) {
        witness->saved = dossier_of(host)->at;
        witness->save_epoch = dossier_of(host)->epoch + dossier_of(host)->log_epoch;
    }
}

static void judge_token(struct host *host, const struct witness *witness, const char *reply)
{
    if (strcmp(reply, "OK") != 0) {
        judge_of(host)->tally->counts[PATH_TOKEN_REFUSED] += witness->token != NULL;
        return;
    }
    DEMAND(witness->token->reached_by >> host->index & 1 && !witness->read_lacked_token, host,
           "token", "it says OK without the writes up to offset %" PRId64, witness->token->offset);
    judge_of(host)->tally->counts[PATH_TOKEN_WAITED_FOR] += witness->token_was_awaited;
}

static void demand_replicas(struct host *host, const struct point *written, int64_t count)
{
    int have = __builtin_popcount(written->reached_by & ~(1U << host->index));
    DEMAND(have >= count, host, "acks",
           "it says that %" PRId64 " replicas have offset %" PRId64 ", but only %d ever had", count,
           written->offset, have);
    for (size_t i = 1; count > 0 && i < host->sim->host_count; i++)
        have -= i != host->index && judge_is_unlogged(host->sim->hosts[i], written);
    DEMAND(have >= count, host, "quorum",
           "it counts a replica whose AOF could not take offset %" PRId64, written->offset);
    judge_of(host)->tally->counts[PATH_REPLICAS_COUNTED] += count > 0;
}

static bool closes_with(const struct pipeline_outcome *outcome, const char *name)
{
    return outcome->closing && strncmp(outcome->closing, name, strlen(name)) == 0 &&
           outcome->last[0] != '-';
}

static void judge_writes(struct host *host, const struct witness *witness,
                         const struct pipeline_outcome *outcome)
{
    const struct point *written = line_point_from(witness->line, witness->written_offset);
    if (written->offset >= witness->written_offset && written->db != written->parent->db &&
        !bytes_starts_with(written->unit, BYTES("*1\r\n$5\r\nMULTI")))
        written = line_point_from(witness->line, written->offset + 1); /* past its SELECT */
    DEMAND(written->offset >= witness->written_offset, host, "stream",
           "it has acknowledged a write that is not in the stream");
    demand_replicas(host, written, witness->acks_needed);
    if (closes_with(outcome, "WAIT "))
        demand_replicas(host, written, strtoll(outcome->last, NULL, 10));
    if (closes_with(outcome, "WAITAOF"))
        demand_replicas(host, written, strtoll(outcome->last + strlen("[1, "), NULL, 10));
    if (witness->log_epoch != dossier_of(host)->log_epoch)
        return;
    bool is_synced =
        dossier_of(host)->has_log && closes_with(outcome, "WAITAOF") && outcome->last[1] == '1';
    int64_t policy = is_synced ? FSYNC_ALWAYS : witness->log_policy;
    if (policy >= 0 && witness->write_epoch == dossier_of(host)->epoch)
        judge_promise(host, written, policy);
}

void judge_replies(struct host *host, const struct witness *witness,
                   const struct pipeline_outcome *outcome)
{
    const struct dossier *dossier = dossier_of(host);
    if (outcome->opening)
        judge_token(host, witness, outcome->first);
    if (witness->line && !outcome->has_doubtful_write)
        judge_writes(host, witness, outcome);
    if (closes_with(outcome, "SAVE") && witness->saved &&
        witness->save_epoch == dossier->epoch + dossier->log_epoch)
        judge_promise(host, witness->saved, FSYNC_ALWAYS);
}
