/* The log, through a node's start. The piece "m" is the manifest. Each other piece is the next
 * file: "r" a snapshot, "f" a file whose sizes and checksums are put right, and "u" one that is
 * left as it is. "t" tears bytes off the file before it. A node that refuses the log must leave it
 * alone. One that takes it must add to it, and start again with the same data. */
#include "disk/aof_format.h"
#include "disk/rdb.h"
#include "fuzz.h"
#include "phrases.h"
#include "tests/sim/topology.h"
#include "wire.h"
#include "world.h"

#include <inttypes.h>

#define FOLDER HOST_DIR "/appendonlydir"
#define MANIFEST "appendonly.aof.manifest"
#define LINE_START "#ebb "

enum { FILE_LIMIT = 4, SEAL_BYTES = sizeof " 01234567" - 1 };
enum { AS_REPLICA = WORLD_OWN_OPTION, REFUSES_TORN = WORLD_OWN_OPTION << 3 };

struct log_file {
    struct buffer path;
    struct buffer contents;
};

static void append_sealed(struct buffer *out, struct bytes text)
{
    size_t start = out->size;
    buffer_append(out, BYTES(LINE_START));
    buffer_append(out, text);
    buffer_printf(out, " %08" PRIx32 "\r\n",
                  (uint32_t)rdb_checksum(0, bytes_skip(buffer_bytes(out), start)));
}

static struct bytes word_at(struct bytes line, int index)
{
    while (index-- > 0)
        fuzz_take_until(&line, BYTES(" "));
    return fuzz_take_until(&line, BYTES(" "));
}

/* A batch is taken to reach up to the next of our lines. */
static void append_mended(struct buffer *out, struct bytes text)
{
    struct buffer commands = {0}, batch_line = {0};
    int64_t offset = 0;
    fuzz_expand(out, fuzz_take_until(&text, BYTES(LINE_START)));
    while (text.size > 0) {
        struct bytes rest = fuzz_take_until(&text, BYTES(LINE_START));
        struct bytes line = fuzz_take_until(&rest, BYTES("\r\n"));
        line.size -= MIN(line.size, SEAL_BYTES);
        commands.size = batch_line.size = 0;
        fuzz_expand(&commands, rest);
        if (bytes_is(word_at(line, 0), "start"))
            number_parse(word_at(line, 2), &offset);
        if (bytes_is(word_at(line, 0), "batch")) {
            buffer_printf(&batch_line, "batch %zu %016" PRIx64 " ", commands.size,
                          rdb_checksum(aof_batch_checksum(offset), buffer_bytes(&commands)));
            buffer_append(&batch_line, word_at(line, 3));
            line = buffer_bytes(&batch_line);
            offset = (int64_t)((uint64_t)offset + commands.size);
        }
        append_sealed(out, line);
        buffer_append(out, buffer_bytes(&commands));
    }
    buffer_free(&commands);
    buffer_free(&batch_line);
}

/* Returns how many files there are, the manifest first. Without a piece for it, it names the rest.
 */
static size_t take_files(struct bytes input, struct log_file files[FILE_LIMIT + 1])
{
    size_t count = 1;
    struct bytes manifest = {0};
    buffer_printf(&files[0].path, FOLDER "/" MANIFEST);
    for (struct piece piece; count <= FILE_LIMIT && piece_take(&input, &piece);) {
        struct buffer *last = &files[count - 1].contents, *contents = &files[count].contents;
        if (piece.kind == 'm') {
            manifest = piece.data;
            continue;
        }
        if (piece.kind == 't') {
            size_t torn = fuzz_take_byte(&piece.data);
            last->size -= MIN(last->size, torn);
            fuzz_expand(last, piece.data);
            continue;
        }
        const char *name = piece.kind == 'r' ? "base.rdb" : "incr.aof";
        buffer_printf(&files[count].path, FOLDER "/appendonly.aof.%zu.%s", count, name);
        buffer_printf(&files[0].contents, "file appendonly.aof.%zu.%s seq %zu type %c\n", count,
                      name, count, name[0]);
        if (piece.kind == 'r' || piece.kind == 'u')
            buffer_append(contents, piece.data);
        else
            append_mended(contents, piece.data);
        count++;
    }
    if (manifest.data)
        buffer_splice(&files[0].contents, 0, files[0].contents.size, manifest);
    return count;
}

static struct bytes contents_of(struct host *host, const char *path)
{
    const struct inode *inode = volume_find(&host->disk.volume, path);
    REQUIRE(inode, buffer_bytes(&host->log));
    return buffer_bytes(&inode->data);
}

void target_run(struct bytes input)
{
    unsigned options = fuzz_take_byte(&input) | WORLD_LOG;
    struct sim *sim = world_create(options);
    struct host *host = world_add_host(sim, options);
    struct log_file files[FILE_LIMIT + 1] = {0};
    size_t count = take_files(input, files);
    host_configure(host, "rdbchecksum no\naof-load-truncated %s\n%s",
                   options & REFUSES_TORN ? "no" : "yes",
                   options & AS_REPLICA ? "replicaof nowhere 1" : "");
    ASSERT(host->io.directory_create(&host->io, FOLDER) == 0);
    for (size_t i = 0; i < count; i++)
        world_put_file(host, buffer_text(&files[i].path), buffer_bytes(&files[i].contents));
    bool has_started = world_start(host);
    if (has_started) {
        struct wire wire = {0};
        wire_request(&wire, host, BYTES(">RPUSH later 1\n"));
        wire_end_requests(&wire);
        world_check_restart(host);
    }
    REQUIRE(has_started || host->exit_status != 0, buffer_bytes(&host->log));
    for (size_t i = 0; i < count; i++) {
        REQUIRE(has_started || bytes_equal(contents_of(host, files[i].path.data),
                                           buffer_bytes(&files[i].contents)),
                buffer_bytes(&host->log));
        buffer_free(&files[i].path);
        buffer_free(&files[i].contents);
    }
    sim_destroy(sim);
}

bool target_mutate(struct buffer *input, struct random *random)
{
    command_flags flags = CMD_WRITE | CMD_IN_REPL_STREAM | CMD_REPLICATES | CMD_UNQUEUED;
    return random_below(random, 2) && phrases_mutate(input, flags, random);
}

/* Adds the host's log as it is now, whole and then torn. */
static void seed_with_log(struct seeds *seeds, struct host *host, char kind)
{
    struct buffer input = {0}, path = {0};
    buffer_append_byte(&input, (uint8_t)('0' + seeds->count % 10));
    for (struct bytes lines = contents_of(host, FOLDER "/" MANIFEST); lines.size > 0;) {
        struct bytes line = fuzz_take_until(&lines, BYTES("\n"));
        path.size = 0;
        buffer_printf(&path, FOLDER "/%.*s", BYTES_SHOWN(word_at(line, 1)));
        if (bytes_is(word_at(line, 0), "file"))
            piece_append(&input, (char)(bytes_is(word_at(line, 5), "b") ? 'r' : kind),
                         contents_of(host, buffer_text(&path)));
    }
    seeds_add(seeds, buffer_bytes(&input));
    piece_append(&input, 't', BYTES("\x0e>SELECT 0\n>SET redis 1\n"));
    seeds_take(seeds, &input);
    buffer_free(&path);
}

void target_seed(struct seeds *seeds)
{
    static const char *const steps[] = {
        PHRASES_KEYS,
        ">BGREWRITEAOF\n",
        ">SELECT 1\n>MULTI\n>SADD e 1 2\n>SPOP e\n>EXEC\n>DEL e\n",
        ">REPLICAOF nowhere 1\n>REPLICAOF NO ONE\n>PING\n>DEL e\n>INCR n\n",
    };
    struct sim *sim = world_create(0);
    struct host *host = world_add_host(sim, WORLD_LOG);
    struct wire wire = {0};
    struct buffer input = {0};
    REQUIRE(world_start(host), buffer_bytes(&host->log));
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        wire_request(&wire, host, bytes_from(steps[i]));
        sim_run_for(sim, US_PER_S / 5);
        seed_with_log(seeds, host, 'f');
    }
    seed_with_log(seeds, host, 'u');
    buffer_printf(&input, "0" PIECE "m");
    buffer_append(&input, contents_of(host, FOLDER "/" MANIFEST));
    seeds_take(seeds, &input);
    seeds_add(seeds,
              BYTES("0" PIECE "f#TS:1\r\n" PHRASES_KEYS PIECE "f>MULTI\n>DEL s\n>EXEC\n" PIECE
                    "mfile appendonly.aof.1.incr.aof seq 1 type b\nfile \"x\" seq 1 type h\n"
                    "file appendonly.aof.2.incr.aof seq 2 type i\n"));
    wire_close(&wire);
    sim_destroy(sim);
}
