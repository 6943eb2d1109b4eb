#include "chaos/host/scratch.h"

#include "chaos/host/child.h"
#include "core/tool.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { REMOVAL_ATTEMPTS = 50 };

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    remove(path);
    return 0;
}

static _Noreturn void be_janitor(const char *path, int lifeline)
{
    char nothing;
    signal(SIGTERM, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    dup2(lifeline, STDIN_FILENO);
    closefrom(STDIN_FILENO + 1);
    while (read(STDIN_FILENO, &nothing, 1) < 0 && errno == EINTR)
        continue;
    /* If ebbctl was killed, its nodes may write for a moment more. */
    for (int i = 0; i < REMOVAL_ATTEMPTS && access(path, F_OK) == 0; i++) {
        tool_sleep_ms(i ? 100 : 0);
        nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    }
    _exit(0);
}

bool scratch_create(struct scratch *scratch, bool is_kept)
{
    const char *parent = getenv("TMPDIR");
    char absolute[PATH_MAX];
    int ends[2];
    if (!realpath(parent && *parent ? parent : "/tmp", absolute))
        return false;
    buffer_printf(&scratch->path, "%s/ebb-chaos-XXXXXX", absolute);
    if (!mkdtemp((char *)buffer_text(&scratch->path)))
        return false;
    if (is_kept)
        return true;
    if (pipe2(ends, O_CLOEXEC) != 0 || (scratch->janitor = child_fork()) < 0) {
        rmdir(scratch->path.data);
        return false;
    }
    if (scratch->janitor == 0)
        be_janitor(scratch->path.data, ends[0]);
    close(ends[0]);
    scratch->lifeline = ends[1];
    return true;
}

void scratch_release(struct scratch *scratch)
{
    if (scratch->janitor > 0)
        close(scratch->lifeline);
    child_reap(scratch->janitor);
    buffer_free(&scratch->path);
}
