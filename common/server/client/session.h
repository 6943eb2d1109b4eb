/* What a client has set up for itself by its commands: name, transaction, subscriptions. */
#pragma once

#include "server/client/client.h"

void session_init(struct client *client);

/* What RESET does. */
void session_reset(struct client *client);
void session_destroy(struct client *client);

/* The bytes of the commands queued since MULTI. */
size_t session_queued_bytes(const struct client *client);

/* Counts an error that was just written to client->reply, if one was. */
void session_count_error(struct client *client);

/* A line of CLIENT LIST, without its end. */
void session_describe(struct client *client, struct buffer *out);

/* "ip:port", with brackets around an IPv6 address. */
void session_address(struct client *client, bool of_peer, struct buffer *out);
bool session_is_local(struct client *client);

/* `grant` is a setting's enum grant. */
bool session_is_granted(struct client *client, int64_t grant);

size_t session_memory_bytes(const struct client *client);
