/* What clients send. The pieces "a", "b" and "c" go to a master on three connections, "x" closes
 * one, and "w" lets time pass. The parser must find the same requests however the bytes are split,
 * replies must be RESP, and the stream must rebuild the master's data. */
#include "commands/shared/families.h"
#include "fuzz.h"
#include "phrases.h"
#include "resp/encode.h"
#include "wire.h"
#include "world.h"

enum { CONNECTIONS = 3, PIECE_LIMIT = 16, AS_GUEST = WORLD_OWN_OPTION };

/* Appends the requests as RESP, and then the error. Input comes up to `step_bytes` at a time,
 * always at a new address and with nothing after it. */
static void parse(struct bytes input, size_t step_bytes, bool is_unauthenticated,
                  struct buffer *out)
{
    struct parser parser = {.is_unauthenticated = is_unauthenticated};
    struct batch batch = {0};
    struct random random = {input.size};
    for (size_t used = 0, arrived = 0; !batch.error[0] && (arrived < input.size || batch.count);) {
        size_t more = batch.count ? 0 : step_bytes - random_below(&random, MIN(step_bytes, 64));
        arrived = MIN(arrived + more, input.size);
        struct bytes *copy = words_copy(&(struct bytes){input.data + used, arrived - used}, 1);
        parser_read(&parser, *copy, KIB, &batch);
        for (const struct request *request = batch.requests; request < batch.requests + batch.count;
             request++) {
            size_t start = out->size;
            resp_append_command(out, request->args, request->argc);
            REQUIRE(request->is_inline || request->argc == 0 ||
                        bytes_equal(bytes_skip(buffer_bytes(out), start), request->raw),
                    request->raw);
            used += request->raw.size;
        }
        memory_free(copy);
    }
    buffer_append(out, bytes_from(batch.error));
    batch_free(&batch);
}

static void check_parser(struct bytes text, bool is_unauthenticated)
{
    struct buffer input = {0}, whole = {0}, split = {0};
    fuzz_expand(&input, text);
    parse(buffer_bytes(&input), GIB, is_unauthenticated, &whole);
    parse(buffer_bytes(&input), 1 + input.size / 16, is_unauthenticated, &split);
    REQUIRE(bytes_equal(buffer_bytes(&whole), buffer_bytes(&split)), buffer_bytes(&input));
    buffer_free(&input);
    buffer_free(&whole);
    buffer_free(&split);
}

void target_run(struct bytes input)
{
    unsigned options = fuzz_take_byte(&input);
    struct sim *sim = world_create(options);
    struct host *master = world_add_host(sim, options);
    struct wire wires[CONNECTIONS] = {0};
    REQUIRE(world_start(master), buffer_bytes(&master->log));
    wire_request(&wires[0], master, BYTES(PHRASES_KEYS));
    struct piece piece;
    for (int i = 0; i < PIECE_LIMIT && piece_take(&input, &piece); i++) {
        if (piece.kind == 'w') {
            world_wait(sim, piece.data);
        } else if (piece.kind == 'x') {
            wire_end_requests(&wires[fuzz_take_byte(&piece.data) % CONNECTIONS]);
        } else {
            check_parser(piece.data, options & AS_GUEST);
            wire_request(&wires[(uint8_t)(piece.kind - 'a') % CONNECTIONS], master, piece.data);
        }
    }
    for (size_t i = 0; i < CONNECTIONS; i++)
        wire_end_requests(&wires[i]);
    world_settle(sim);
    world_check_restart(master);
    sim_destroy(sim);
}

bool target_mutate(struct buffer *input, struct random *random)
{
    return phrases_mutate(input, CMD_EVERY, random);
}

void target_seed(struct seeds *seeds)
{
    static const char *const dialogues[] = {
        "a>BLPOP new 0\n" PIECE "b>BLMOVE new l LEFT LEFT 0.01\n" PIECE "c>RPUSH new 1 2\n",
        "a>HELLO 3\n>PSUBSCRIBE *\n" PIECE "b>CONFIG SET notify-keyspace-events KEA\n>DEL s\n",
        "a>WATCH t\n>MULTI\n>INCR n\n" PIECE "w\n" PIECE "a>EXEC\n",
        "a>MONITOR\n" PIECE "b>MULTI\n>SPOP e\n>EVAL \"return redis.call('del','s')\" 0\n>EXEC\n",
        "a>EVAL \"while true do end\" 0\n" PIECE "b>SCRIPT KILL\n",
        "a>CONFIG SET requirepass secret\n" PIECE "b>GET s\n>AUTH secret\n>GET s\n",
        "a>CONFIG SET maxmemory-policy allkeys-lfu maxmemory 1\n>SET new 1\n",
        "a>CLIENT PAUSE 5 WRITE\n" PIECE "b>DEL s\n" PIECE "x1" PIECE "w\4",
        "a>BGREWRITEAOF\n>BGSAVE SCHEDULE\n>FLUSHALL\n>DEBUG RELOAD\n",
        "aSET \"a\\x41\" 'b c'\r\n\r\n*2\r\n$3\r\nGET\r\n$2\r\naA\r\n*0\r\n",
    };
    struct random random = {1};
    struct buffer input = {0};
    for (size_t i = 0; i < COUNT_OF(dialogues); i++) {
        buffer_printf(&input, "%c" PIECE "%s", '0' + (int)i % 8, dialogues[i]);
        seeds_take(seeds, &input);
    }
    for (const struct command_family *const *family = command_families; *family; family++) {
        buffer_printf(&input, "%c" PIECE "a", ('0' + (int)seeds->count % 8) | WORLD_LOG);
        for (const struct command_row *row = (*family)->rows; row->name; row++)
            phrases_add_command(&input, *family, row, &random);
        seeds_take(seeds, &input);
    }
}
