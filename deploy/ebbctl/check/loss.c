/* Estimates what a repair would lose. Damage hides where the next record starts, so the scan tries
 * each following byte until one starts a command or an intact record header. The counts are
 * therefore lower bounds. */
#include "check/loss.h"

#include "disk/aof_format.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

static bool changes_data(struct bytes name)
{
    static const char *const others[] = {"select",   "multi",   "exec",     "ping",
                                         "replconf", "publish", "spublish", "script"};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        if (bytes_is(name, others[i]))
            return false;
    }
    return true;
}

/* These two return the size of what they found at the start of `rest`, or 0. */

static size_t count_command(struct loss *loss, struct aof_reader *reader, struct bytes rest)
{
    if (aof_read(reader, rest) != AOF_FOREIGN) {
        aof_reader_free(reader);
        return 0;
    }
    loss->commands += changes_data(reader->batch.requests[reader->next_request - 1].args[0]);
    return reader->size;
}

static size_t count_record(struct loss *loss, struct bytes rest)
{
    struct aof_header header = {0};
    size_t size = aof_read_header(rest, &header);
    if (size > 0 && header.has_start)
        loss->end_offset = header.offset;
    if (size > 0 && loss->end_offset >= 0)
        loss->end_offset += (int64_t)MIN(header.size, rest.size - size);
    return size;
}

static void scan(struct loss *loss, struct bytes rest)
{
    struct aof_reader reader = {0};
    while (rest.size > 0) {
        size_t size = rest.data[0] == '*'   ? count_command(loss, &reader, rest)
                      : rest.data[0] == '#' ? count_record(loss, rest)
                                            : 0;
        rest = bytes_skip(rest, MAX(size, 1));
    }
    aof_reader_free(&reader);
}

static void scan_file(struct loss *loss, const struct trial_file *file, uint64_t from)
{
    int descriptor = open(file->path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return;
    off_t end = lseek(descriptor, 0, SEEK_END);
    size_t size = MIN(file->size_bytes, (uint64_t)MAX(end, 0));
    char *data = size > from ? mmap(NULL, size, PROT_READ, MAP_PRIVATE, descriptor, 0) : MAP_FAILED;
    close(descriptor);
    if (data == MAP_FAILED)
        return;
    scan(loss, bytes_skip((struct bytes){data, size}, from));
    munmap(data, size);
}

struct loss loss_measure(const struct trial *trial)
{
    struct loss loss = {.end_offset = trial->position.known ? trial->position.offset : -1};
    for (size_t i = trial->cut_index; i < trial->file_count; i++) {
        uint64_t from = i == trial->cut_index ? trial->cut_at : 0;
        loss.bytes += (int64_t)(trial->files[i].size_bytes - from);
        loss.later_files += i > trial->cut_index && trial->files[i].size_bytes > 0;
        scan_file(&loss, &trial->files[i], from);
    }
    return loss;
}
