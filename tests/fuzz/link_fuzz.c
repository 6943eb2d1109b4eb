/* Both ends of a replication link.
 *
 * As a rule the fuzzer is the master of a real replica. The piece "m" goes to it on the link and
 * "k" on its connection for the clock, "s" is a snapshot with its size before it, and "x" breaks
 * the link. With AS_REPLICA the node is a master, and the fuzzer's "m" and "k" come from two
 * replicas. Either way "a" is a client's and "w" lets time pass. What the node took must survive a
 * restart. */
#include "fuzz.h"
#include "phrases.h"
#include "tests/sim/topology.h"
#include "wire.h"
#include "world.h"

enum { PIECE_LIMIT = 24, AS_REPLICA = WORLD_OWN_OPTION };

#define INTRODUCTION                                                                               \
    ">PING\n>REPLCONF listening-port 6379\n>REPLCONF capa psync2 capa ebb\n"                       \
    ">REPLCONF ebb-history *\n"
#define WRITES                                                                                     \
    ">MULTI\n>SPOP e\n>INCRBYFLOAT n 0.5\n>EXEC\n>SELECT 1\n>SET s 1 PX 1\n>PUBLISH news 1\n"      \
    ">WAIT 2 1\n"
#define READS ">GET t\n>DBSIZE\n>RANDOMKEY\n>REPLTOKEN\n>ROLE\n>INFO replication\n"

struct scene {
    struct sim *sim;
    struct host *host;
    struct io_socket *listener; /* NULL if the node is the master */
    struct wire link, clock, client;
};

static void scene_open(struct scene *scene, unsigned options)
{
    *scene = (struct scene){world_create(options)};
    struct host *own = scene->sim->hosts[0];
    scene->host = world_add_host(scene->sim, options);
    host_configure(scene->host, "repl-timeout 2\nrepl-backlog-size 16kb\nrdbchecksum no");
    if (!(options & AS_REPLICA)) {
        ASSERT(own->io.listen(&own->io, own->address, HOST_PORT, &scene->listener) == 0);
        host_configure(scene->host, "replicaof %s %d", own->address, HOST_PORT);
    }
    REQUIRE(world_start(scene->host), buffer_bytes(&scene->host->log));
    if (options & AS_REPLICA)
        wire_request(&scene->client, scene->host, BYTES(PHRASES_KEYS));
    world_settle(scene->sim);
}

static void scene_close(struct scene *scene)
{
    struct io *io = &scene->sim->hosts[0]->io;
    wire_close(&scene->link);
    wire_close(&scene->clock);
    wire_end_requests(&scene->client);
    if (scene->listener)
        io->close(io, scene->listener);
    world_settle(scene->sim);
    world_check_restart(scene->host);
    sim_destroy(scene->sim);
}

/* A replica has its second connection only while it has its first. */
static void accept_connections(struct scene *scene)
{
    wire_send(&scene->link, BYTES(""));
    if (scene->link.has_ended)
        wire_close(&scene->link);
    while (
        wire_accept(scene->link.socket ? &scene->clock : &scene->link, scene->sim, scene->listener))
        continue;
}

static void play(struct scene *scene, struct piece piece)
{
    struct wire *wire = piece.kind == 'k' ? &scene->clock : &scene->link;
    if (piece.kind == 'w') {
        world_wait(scene->sim, piece.data);
    } else if (piece.kind == 'a') {
        wire_request(&scene->client, scene->host, piece.data);
    } else if (piece.kind == 'x') {
        wire_close(&scene->link);
        sim_run_for(scene->sim, 50 * US_PER_MS);
    } else if (!scene->listener) {
        wire_request(wire, scene->host, piece.data);
    } else if (piece.kind == 's') {
        struct buffer transfer = {0};
        buffer_printf(&transfer, "$%zu\r\n", piece.data.size);
        buffer_append(&transfer, piece.data);
        accept_connections(scene);
        wire_send(wire, buffer_bytes(&transfer));
        buffer_free(&transfer);
    } else {
        accept_connections(scene);
        wire_send_expanded(wire, piece.data);
    }
}

void target_run(struct bytes input)
{
    struct scene scene;
    struct piece piece;
    scene_open(&scene, fuzz_take_byte(&input));
    for (int i = 0; i < PIECE_LIMIT && piece_take(&input, &piece); i++)
        play(&scene, piece);
    scene_close(&scene);
}

bool target_mutate(struct buffer *input, struct random *random)
{
    command_flags flags =
        random_below(random, 3) ? CMD_WRITE | CMD_IN_REPL_STREAM : CMD_ADMIN | CMD_UNQUEUED;
    return random_below(random, 2) && phrases_mutate(input, flags, random);
}

/* Two inputs, one for each end, from one exchange with a real master. */
struct recording {
    struct scene scene;
    struct buffer as_master, as_replica;
};

static void record(struct recording *recording, char kind, const char *text)
{
    struct scene *scene = &recording->scene;
    struct wire *wire = kind == 'k' ? &scene->clock : &scene->link;
    play(scene, (struct piece){kind, bytes_from(text)});
    piece_append(&recording->as_replica, kind, bytes_from(text));
    wire_send(wire, BYTES(""));
    struct bytes answer = buffer_bytes(&wire->received);
    if (bytes_starts_with(answer, BYTES("+FULLRESYNC")) &&
        !memmem(answer.data, answer.size, "$EOF", 4)) {
        fuzz_take_until(&answer, BYTES("$"));
        piece_append(
            &recording->as_master, 'm',
            bytes_prefix(buffer_bytes(&wire->received), wire->received.size - answer.size - 1));
        fuzz_take_until(&answer, BYTES("\n"));
        kind = 's';
    }
    if (answer.size > 0 || kind == 'x')
        piece_append(&recording->as_master, (char)(kind == 'a' ? 'm' : kind), answer);
    wire->received.size = 0;
}

static void record_clock(struct recording *recording, bool is_redis)
{
    record(recording, 'k', ">PING\n");
    record(recording, 'k', is_redis ? ">INFO replication\n>TIME\n" : ">REPLCONF ebb-clock 1000\n");
    piece_append(&recording->as_master, 'a', BYTES(READS));
}

static void record_session(struct seeds *seeds, unsigned options, bool is_redis)
{
    struct recording recording = {0};
    struct buffer line = {0};
    buffer_append_byte(&recording.as_master, (uint8_t)('0' | options));
    buffer_append_byte(&recording.as_replica, (uint8_t)('0' | options | AS_REPLICA));
    scene_open(&recording.scene, options | AS_REPLICA);
    const struct repl_stream *stream = &recording.scene.host->node->repl_stream;
    const char *introduction =
        is_redis ? ">PING\n>PING\n>REPLCONF capa eof\n>PING\n" : INTRODUCTION;
    record(&recording, 'm', introduction);
    record(&recording, 'm', ">PSYNC ? -1\n");
    buffer_printf(&line, ">REPLCONF ACK %lld FACK 0\n", (long long)repl_stream_offset(stream));
    record(&recording, 'm', buffer_text(&line));
    record(&recording, 'a', WRITES);
    record_clock(&recording, is_redis);
    for (int is_resumed = 1; is_resumed >= 0; is_resumed--) {
        line.size = 0;
        buffer_printf(&line, ">PSYNC %s %lld\n", stream->history.id.text,
                      is_resumed ? (long long)repl_stream_offset(stream) + 1 : 1LL << 40);
        record(&recording, 'x', "");
        record(&recording, 'm', introduction);
        record(&recording, 'm', buffer_text(&line));
        record(&recording, 'a', ">RPUSH l 1\n");
        seeds_add(seeds, buffer_bytes(&recording.as_master));
        seeds_add(seeds, buffer_bytes(&recording.as_replica));
    }
    scene_close(&recording.scene);
    buffer_free(&recording.as_master);
    buffer_free(&recording.as_replica);
    buffer_free(&line);
}

void target_seed(struct seeds *seeds)
{
    record_session(seeds, 0, false);
    record_session(seeds, WORLD_LOG | WORLD_TINY_PACKS, true);
    record_session(seeds, WORLD_LOG | WORLD_SHORT_IO, false);
    seeds_add(seeds, BYTES("0" PIECE "a>CONFIG SET masterauth secret\n" PIECE
                           "m-NOAUTH\r\n+OK\r\n+OK\r\n+OK\r\n-ERR\r\n-LOADING\r\n"));
    seeds_add(seeds, BYTES("8" PIECE "m>REPLCONF rdb-only 1 ip-address a.b\n>SYNC\n"));
    seeds_add(seeds,
              BYTES("8" PIECE "m" INTRODUCTION ">PSYNC ? -1\n" PIECE "m>REPLCONF ACK 0\n" PIECE
                    "a>FAILOVER TO 127.0.1.0 6379 TIMEOUT 5 FORCE\n" PIECE "w\4"));
}
