/* Follows each node through the ledger. */
#include "random/judge.h"

#include "server/exec/call.h"
#include "server/load/loader.h"
#include "topology.h"

#include <inttypes.h>

static void end_line(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    if (dossier->line)
        dossier->line->ended_at_us = host->sim->now_us;
    dossier->line = NULL;
}

static void lose_sight(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    end_line(host);
    dossier->epoch += dossier->is_serving;
    dossier->is_serving = dossier->is_syncing = false;
    dossier->ended_at = dossier->at ? dossier->at : dossier->ended_at;
    dossier->at = NULL;
}

static void begin_line(struct host *host)
{
    struct ledger *ledger = &judge_of(host)->ledger;
    const struct history *history = &host->node->repl_stream.history;
    const struct ancestor *parent = history->ancestor_count ? history->ancestors : NULL;
    struct point *start = parent ? ledger_find(ledger, parent->id.text, parent->last_offset) : NULL;
    DEMAND(start || !parent, host, "position", "its new id starts where no master has been");
    if (!start)
        start = ledger_begin_history(ledger, dossier_state(dossier_of(host)), offset_of(host));
    dossier_of(host)->line = ledger_begin_line(ledger, history->id.text, start, host->sim->now_us);
}

static struct point *find_point(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    const struct repl_stream *stream = &host->node->repl_stream;
    const char *id = stream->history.id.text;
    if (dossier->line && (!is_master(host) || !bytes_equal(dossier->line->id, bytes_from(id))))
        end_line(host);
    if (is_master(host)) {
        if (!dossier->line)
            begin_line(host);
        judge_follow_master(host);
        return line_point_from(dossier->line, INT64_MAX);
    }
    if (!stream->is_known)
        return NULL;
    struct point *point = ledger_find(&judge_of(host)->ledger, id, offset_of(host));
    DEMAND(point, host, "position", "no unit of %s ends at its offset, %" PRId64, id,
           offset_of(host));
    return point;
}

static void move_to(struct host *host, struct point *point)
{
    struct dossier *dossier = dossier_of(host);
    const struct point *before = dossier->at;
    if (point == before)
        return;
    dossier->at = point;
    if (host->node->repl_stream.is_emptied) {
        DEMAND(dossier->is_syncing, host, "position",
               "it has dropped its data outside a full sync");
        dossier->epoch++;
        dossier->adrift_at = NULL;
        COUNT_PATH(host, PATH_OLD_DATA_DROPPED);
        return;
    }
    bool is_offered =
        dossier->is_syncing && point_has(point, dossier->offers[dossier->offer_count - 1]);
    DEMAND(is_offered || point_has(point, before), host, "position",
           "it has gone back, or to another history, from offset %" PRId64, before->offset);
    dossier->epoch += is_offered;
    if (!is_master(host))
        judge_compare_bytes(host, is_offered ? NULL : before);
    for (; point && !(point->reached_by >> host->index & 1); point = point->parent)
        point->reached_by |= 1U << host->index;
}

void judge_look(struct host *host)
{
    struct dossier *dossier = dossier_of(host);
    if (host->is_dead || host->is_closing || judge_of(host)->is_in_modelled_command)
        return;
    if (host->node)
        judge_note_setting(host);
    if (!host->node || !host_is_serving(host)) {
        lose_sight(host);
        return;
    }
    if (!dossier->is_serving)
        judge_note_lost_history(host);
    move_to(host, find_point(host));
    if (!dossier->is_serving)
        judge_recovery(host);
    dossier->is_serving = true;
    judge_note_links(host);
    judge_note_promises(host);
    judge_note_clock(host);
}

static void intercept(void *context, struct command *command)
{
    (void)context;
    if (command->run)
        command->run = judge_call;
}

static void on_step_end(struct host *host)
{
    judge_look(host);
    if (!host_is_serving(host) || host->is_dead || host->node->is_stopped)
        return;
    DEMAND(!dossier_of(host)->line || !dossier_of(host)->line->is_in_transaction, host, "stream",
           "it has left a transaction open");
    judge_compare_data(host);
    judge_audit(host);
    judge_sleep(host);
    judge_note_vitals(host);
    judge_refusals(host);
    if (fifo_size(&host->node->store.walk.large) > 0)
        COUNT_PATH(host, PATH_LARGE_VALUE_IN_PARTS);
}

static void observe(struct host *host, enum moment moment)
{
    struct dossier *dossier = dossier_of(host);
    switch (moment) {
    case MOMENT_STARTED:
        command_table_each(&host->node->commands, intercept, NULL);
        judge_note_setting(host);
        judge_note_start(host);
        dossier->disk_faults_before = host->disk.fault_count;
        break;
    case MOMENT_STEP_BEGINS:
        dossier->step_began_us = host->sim->now_us;
        dossier->reloads = host->node && host->node->loader->restart_is_wanted;
        dossier->expired.since_us = dossier->walked.since_us = 0;
        /* fall through */
    case MOMENT_SLEPT:
        dossier->earliest_ms = host_wall_ms(host);
        break;
    case MOMENT_READS_CLOCK:
        judge_slices(host);
        /* fall through */
    case MOMENT_WRITES:
        judge_look(host);
        break;
    case MOMENT_WAITS_FOR_DISK:
        DEMAND(!host_is_serving(host) || host->node->is_stopped || dossier->reloads, host, "loop",
               "it waits for the disk while it serves");
        break;
    case MOMENT_STEP_ENDS:
        on_step_end(host);
        break;
    case MOMENT_STOPS:
    case MOMENT_LOSES_POWER:
        judge_look(host);
        judge_note_end(host, moment == MOMENT_LOSES_POWER);
        lose_sight(host);
        break;
    }
}

void judge_start(struct judge *judge, struct sim *sim, struct tally *tally)
{
    *judge = (struct judge){{observe}, sim, tally, .least_lead_us = INT64_MAX};
    sim->observer = &judge->observer;
}

void judge_free(struct judge *judge)
{
    judge->sim->observer = NULL;
    arena_free(&judge->ledger.arena);
}
