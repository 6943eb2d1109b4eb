/* For tests of ebbctl. */
#pragma once

#include "durability.h"

/* Runs it with formatted arguments. It must end with `status`; returns what it printed. */
#define EBBCTL_SAYS(status, ...) (HERE, run_program(EBBCTL, text(__VA_ARGS__), status))

/* 127.0.0.1:PORT */
const char *address_of(const struct server *server);

/* A process that answers INFO with what it was last told, and all else with an error. */
struct fake_node {
    int port;
    pid_t pid;
};

struct fake_node *fake_node_start(void);
void fake_node_say(const struct fake_node *node, const char *info);

/* Fails if a line is wider than that, or holds a control character. */
void expect_plain_lines(const char *output, size_t columns);
