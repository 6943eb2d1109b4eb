/* BITFIELD: integers of any width at any bit of a string. All steps are parsed before one runs. */
#include "base/bits.h"
#include "base/memory.h"
#include "commands/shared/families.h"
#include "commands/strings/bitmaps.h"

enum action { ACTION_GET, ACTION_SET, ACTION_INCREMENT };
enum overflow { OVERFLOW_WRAP, OVERFLOW_SATURATE, OVERFLOW_FAIL };

struct step {
    enum action action;
    enum overflow overflow;
    bool is_signed;
    unsigned width;
    uint64_t offset;
    int64_t operand;
};

enum { STEP_LEAST_ARGUMENTS = 3, STEPS_ON_STACK = 16 };

struct program {
    struct step *steps;
    size_t count;
    uint64_t written_end; /* the bit after the last that a step may write; 0 if none writes */
};

static bool parse_type(struct call *call, struct bytes text, struct step *step)
{
    int64_t width;
    step->is_signed = bytes_starts_with(text, BYTES("i"));
    if (!(step->is_signed || bytes_starts_with(text, BYTES("u"))) ||
        !number_parse(bytes_skip(text, 1), &width) || width < 1 ||
        width > (step->is_signed ? 64 : 63))
        return call_fail(call, "ERR Invalid bitfield type. Use something like i16 u8. Note that "
                               "u64 is not supported but i64 is.");
    step->width = (unsigned)width;
    return true;
}

static bool parse_overflow(struct call *call, struct bytes text, enum overflow *overflow)
{
    *overflow = bytes_is(text, "sat")    ? OVERFLOW_SATURATE
                : bytes_is(text, "fail") ? OVERFLOW_FAIL
                                         : OVERFLOW_WRAP;
    return *overflow != OVERFLOW_WRAP || bytes_is(text, "wrap") ||
           call_fail(call, "ERR Invalid OVERFLOW type specified");
}

/* `left` counts args[0], the action's name. */
static bool parse_step(struct call *call, const struct bytes *args, size_t left, struct step *step)
{
    if (bytes_is(args[0], "get") && left >= 3)
        step->action = ACTION_GET;
    else if (bytes_is(args[0], "set") && left >= 4)
        step->action = ACTION_SET;
    else if (bytes_is(args[0], "incrby") && left >= 4)
        step->action = ACTION_INCREMENT;
    else
        return call_fail_syntax(call);
    return parse_type(call, args[1], step) &&
           bitmaps_parse_offset(call, args[2], step->width, &step->offset) &&
           (step->action == ACTION_GET || call_integer(call, args[3], &step->operand));
}

static bool parse_program(struct call *call, struct program *program)
{
    struct step step = {.overflow = OVERFLOW_WRAP};
    for (size_t i = 2; i < call->argc;) {
        if (bytes_is(call->args[i], "overflow") && i + 1 < call->argc) {
            if (!parse_overflow(call, call->args[i + 1], &step.overflow))
                return false;
            i += 2;
            continue;
        }
        if (!parse_step(call, call->args + i, call->argc - i, &step))
            return false;
        program->steps[program->count++] = step;
        i += step.action == ACTION_GET ? STEP_LEAST_ARGUMENTS : STEP_LEAST_ARGUMENTS + 1U;
        if (step.action != ACTION_GET)
            program->written_end = MAX(program->written_end, step.offset + step.width);
    }
    return true;
}

/* The number that the low bits of `field` stand for. */
static int64_t number_in(const struct step *step, uint64_t field)
{
    unsigned unused_bits = (64 - step->width) % 64;
    field <<= unused_bits;
    return step->is_signed ? (int64_t)field >> unused_bits : (int64_t)(field >> unused_bits);
}

static int64_t read_field(const struct step *step, const struct entry *entry)
{
    return number_in(step, bits_get(bitmaps_bytes(entry), step->offset, step->width));
}

/* What a write leaves in a field that holds `old`. Returns false if it overflows and must fail. */
static bool outcome_of(const struct step *step, int64_t old, int64_t *outcome)
{
    __int128 max = ((__int128)1 << (step->width - step->is_signed)) - 1;
    __int128 min = step->is_signed ? -max - 1 : 0;
    __int128 exact = step->operand;
    if (step->action == ACTION_INCREMENT)
        exact += old;
    else if (!step->is_signed)
        exact = (uint64_t)step->operand; /* as in Redis, a negative value is too large */
    __int128 nearest = MAX(min, MIN(exact, max));
    *outcome = number_in(step, (uint64_t)(step->overflow == OVERFLOW_WRAP ? exact : nearest));
    return exact == nearest || step->overflow != OVERFLOW_FAIL;
}

static void run_reads(struct call *call, const struct program *program)
{
    const struct entry *entry;
    if (!call_read_key(call, call->args[1], TYPE_STRING, &entry))
        return;
    reply_array(call->reply, program->count);
    for (size_t i = 0; i < program->count; i++)
        reply_integer(call->reply, read_field(&program->steps[i], entry));
}

/* The string grows even for a write that then fails by overflow, so that growth is replicated
 * too. */
static void run_writes(struct call *call, const struct program *program)
{
    struct open_key key;
    if (!call_write_key(call, call->args[1], TYPE_STRING, &key))
        return;
    bool has_changed;
    char *data = bitmaps_extend(&key, program->written_end, &has_changed);
    reply_array(call->reply, program->count);
    for (const struct step *step = program->steps; step < program->steps + program->count; step++) {
        int64_t old = read_field(step, key.entry), outcome;
        if (step->action == ACTION_GET) {
            reply_integer(call->reply, old);
        } else if (outcome_of(step, old, &outcome)) {
            key_will_overwrite(&key, step->offset / 8, (step->offset % 8 + step->width + 7) / 8);
            bits_set(data, step->offset, step->width, (uint64_t)outcome);
            has_changed |= outcome != old;
            reply_integer(call->reply, step->action == ACTION_SET ? old : outcome);
        } else {
            reply_null(call->reply);
        }
    }
    if (has_changed)
        call_changed(call, &key, NOTIFY_STRING, "setbit");
}

/* Runs BITFIELD and BITFIELD_RO. */
static void bitfield_command(struct call *call)
{
    struct step few[STEPS_ON_STACK];
    size_t most = call->argc / STEP_LEAST_ARGUMENTS;
    struct program program = {most <= COUNT_OF(few) ? few : memory_alloc(most * sizeof *few)};
    if (parse_program(call, &program)) {
        if (program.written_end == 0)
            run_reads(call, &program);
        else if (call->command->flags & CMD_WRITE)
            run_writes(call, &program);
        else
            call_fail(call, "ERR BITFIELD_RO only supports the GET subcommand");
    }
    if (program.steps != few)
        memory_free(program.steps);
}

static const struct command_row rows[] = {
    {"bitfield", bitfield_command, -2, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, ONE_KEY,
     "key [<GET encoding offset|OVERFLOW <WRAP|SAT|FAIL>|SET encoding offset value|"
     "INCRBY encoding offset increment> ...]",
     "Reads, writes and increments integers of any width inside a string."},
    {"bitfield_ro", bitfield_command, -2, CMD_READ | CMD_FAST, ONE_KEY,
     "key [GET encoding offset ...]", "Reads integers of any width inside a string."},
    {0},
};

const struct command_family bitfield_family = {"bitmap", "bitmap", rows};
