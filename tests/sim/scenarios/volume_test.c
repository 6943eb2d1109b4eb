/* The simulated disk is as harsh as it claims. If it were not, the crash tests would prove little.
 */
#include "topology.h"

enum { SEEDS = 200 };

enum outcome { MISSING = 1, EMPTY = 2, PART = 4, WHOLE = 8, DAMAGED = 16 };

enum step { SYNC_FILE = 1, SYNC_DIRECTORY = 2, FAIL_A_SYNC_FIRST = 4, SYNC_PARENT = 8 };

#define FOLDER HOST_DIR "/folder"
#define CONTENTS BYTES("twenty bytes of data")

static void write_file(struct host *host, unsigned steps)
{
    struct io *io = &host->io;
    ASSERT(io->directory_create(io, FOLDER) == 0);
    int file = io->file_open(io, FOLDER "/file", IO_OPEN_REPLACE);
    ASSERT(io->file_append(io, file, CONTENTS) == 0);
    if (steps & FAIL_A_SYNC_FIRST) {
        disk_plan_fault(&host->disk, DISK_ERROR, 0, 1);
        ASSERT(io->file_sync(io, file) < 0);
    }
    ASSERT(!(steps & SYNC_FILE) || io->file_sync(io, file) == 0);
    ASSERT(!(steps & SYNC_DIRECTORY) || io->directory_sync(io, FOLDER) == 0);
    ASSERT(!(steps & SYNC_PARENT) || io->directory_sync(io, HOST_DIR) == 0);
    io->file_close(io, file);
}

static enum outcome judge(const struct inode *inode)
{
    if (!inode || inode->data.size == 0)
        return inode ? EMPTY : MISSING;
    if (!bytes_starts_with(CONTENTS, buffer_bytes(&inode->data)))
        return DAMAGED;
    return inode->data.size == CONTENTS.size ? WHOLE : PART;
}

/* All that a crash can leave. */
static unsigned outcomes(unsigned steps, enum crash crash)
{
    unsigned seen = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct sim *sim = sim_create(seed);
        struct host *host = host_create(sim);
        write_file(host, steps);
        host_crash(host, crash);
        seen |= judge(volume_find(&host->disk.volume, FOLDER "/file"));
        sim_destroy(sim);
    }
    return seen;
}

START_TEST(power_cut_spares_only_what_was_synced)
{
    const unsigned names = SYNC_DIRECTORY | SYNC_PARENT;
    ck_assert_uint_eq(outcomes(0, CRASH_POWER_CUT), MISSING | EMPTY | PART | WHOLE);
    ck_assert_uint_eq(outcomes(names, CRASH_POWER_CUT), EMPTY | PART | WHOLE);
    ck_assert_uint_eq(outcomes(SYNC_FILE | SYNC_PARENT, CRASH_POWER_CUT), MISSING | WHOLE);
    ck_assert_uint_eq(outcomes(SYNC_FILE | SYNC_DIRECTORY, CRASH_POWER_CUT), MISSING | WHOLE);
    ck_assert_uint_eq(outcomes(SYNC_FILE | names, CRASH_POWER_CUT), WHOLE);
    ck_assert_uint_eq(outcomes(FAIL_A_SYNC_FIRST | SYNC_FILE | names, CRASH_POWER_CUT), DAMAGED);
}
END_TEST

START_TEST(kill_loses_nothing)
{
    ck_assert_uint_eq(outcomes(0, CRASH_KILL), WHOLE);
}
END_TEST

static void note_name(void *names, const char *name)
{
    buffer_printf(names, "%s ", name);
}

START_TEST(file_is_truncated_appended_to_and_listed)
{
    struct sim *sim = sim_create(1);
    struct host *host = host_create(sim);
    struct io *io = &host->io;
    write_file(host, SYNC_FILE | SYNC_DIRECTORY | SYNC_PARENT);
    ck_assert_int_lt(io->file_open(io, FOLDER "/absent", IO_OPEN_APPEND), 0);
    int file = io->file_open(io, FOLDER "/file", IO_OPEN_APPEND);
    ck_assert(!io->file_truncate(io, file, 6) && !io->file_append(io, file, BYTES("-one")) &&
              !io->file_sync(io, file));
    io->file_close(io, file);

    struct buffer names = {0};
    ck_assert(!io->directory_list(io, HOST_DIR, note_name, &names) &&
              !io->directory_list(io, FOLDER, note_name, &names));
    ck_assert_str_eq(buffer_text(&names), "folder file ");
    buffer_free(&names);
    host_crash(host, CRASH_POWER_CUT);
    ck_assert_bytes_eq(buffer_bytes(&volume_find(&host->disk.volume, FOLDER "/file")->data),
                       BYTES("twenty-one"));
    sim_destroy(sim);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {power_cut_spares_only_what_was_synced, kill_loses_nothing,
                            file_is_truncated_appended_to_and_listed, NULL};
    return run_tests("simulated disk", tests);
}
