/* The routes between hosts, and what can go wrong on them. */
#pragma once

#include "io/io.h"

struct host;

/* Who learns that a connection was cut, after the bytes that got through. */
enum cut {
    CUT_RESET,         /* both ends get an error */
    CUT_CLOSE,         /* both get an end of input, as from a proxy */
    CUT_TELL_SENDER,   /* half-open: the other end hears nothing more */
    CUT_TELL_RECEIVER, /* likewise */
    CUT_SILENT,
};

/* One direction between two hosts. */
struct route {
    bool is_frozen;   /* nothing arrives, and nothing is lost */
    bool is_refused;  /* new connections fail */
    int64_t delay_us; /* on top of the world's */
    uint64_t sent_bytes;
    uint64_t connect_count;

    struct {
        bool is_set;
        uint64_t at_bytes; /* of sent_bytes */
        enum cut cut;
        bool then_refuses;
    } trap;
};

/* Cuts the connections between the two now. What is still in flight is lost. */
void network_cut(struct host *sender, struct host *receiver, enum cut cut);

/* Lets `count` more bytes through, and cuts the connection that sends the next one. With
 * `then_refuses`, the two cannot connect again until they are healed. */
void network_cut_after(struct host *sender, struct host *receiver, uint64_t count, enum cut cut,
                       bool then_refuses);

/* These act in both directions. */
void network_separate(struct host *a, struct host *b); /* resets, and refuses from then on */
void network_freeze(struct host *a, struct host *b);
void network_heal(struct host *a, struct host *b);

/* For sockets.c: the socket has sent as much as its route's trap lets through. */
void network_spring_trap(struct io_socket *sender);
