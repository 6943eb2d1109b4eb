/* Child processes. They die with the test, however it ends. `arguments` are split as an inline
 * command is: at spaces, with 'single' or "double" quotes. The build defines the programs' paths:
 * EBB_MASTER, EBB_REPLICA, EBBCTL, REDIS_SERVER, REDIS_SENTINEL, REDIS_CHECK_RDB, REDIS_BENCHMARK
 * and REDIS_CLI. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Appends the program's standard output and error to `log_path`. */
pid_t process_start(const char *program, const char *arguments, const char *log_path);

/* Reaps the process if it has ended. The status is a shell's: 128 and up for a signal. */
bool process_has_ended(pid_t pid, int *status);
int process_wait(pid_t pid);

/* Runs a program to its end, which must come with `status`, and returns what it printed. */
const char *run_program(const char *program, const char *arguments, int status);
