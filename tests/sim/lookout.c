#include "lookout.h"

#include "base/fields.h"

/* A host that has lost its power closes no connection. */
#define SILENCE_LIMIT_US US_PER_S

void lookout_init(struct lookout *lookout, struct host *host)
{
    *lookout = (struct lookout){.host = host, .valid_at_us = host->sim->now_us};
}

void lookout_free(struct lookout *lookout)
{
    sim_client_free(lookout->client);
    buffer_free(&lookout->info);
}

static void on_reply(struct sim_client *client, const char *text)
{
    struct lookout *lookout = client->context;
    struct bytes reply = bytes_from(text);
    if (client->awaited_count > 0) {
        lookout->has_pong = bytes_equal(reply, BYTES("PONG"));
        if (lookout->has_pong || bytes_starts_with(reply, BYTES("-LOADING")) ||
            bytes_starts_with(reply, BYTES("-MASTERDOWN")))
            lookout->valid_at_us = lookout->host->sim->now_us;
    } else if (text[0] != '-') {
        lookout->info.size = 0;
        buffer_append(&lookout->info, reply);
        lookout->info_from_us = lookout->asked_at_us;
    }
}

void lookout_act(struct lookout *lookout)
{
    int64_t now_us = lookout->host->sim->now_us;
    int64_t waited_us = now_us - lookout->asked_at_us;
    struct sim_client *client = lookout->client;
    if (client && (client->is_closed || (client->awaited_count && waited_us > SILENCE_LIMIT_US))) {
        sim_client_free(client);
        client = lookout->client = NULL;
    }
    if (waited_us < LOOKOUT_PERIOD_US || (client && client->awaited_count > 0))
        return;
    if (!client) {
        client = lookout->client = sim_client_connect(lookout->host);
        client->on_reply = on_reply;
        client->context = lookout;
    }
    lookout->asked_at_us = now_us;
    sim_client_send(client, "PING");
    sim_client_send(client, "INFO replication");
}

bool lookout_says(const struct lookout *lookout, const char *field, const char *value)
{
    return bytes_equal(field_text(buffer_bytes(&lookout->info), field), bytes_from(value));
}

int64_t lookout_number(const struct lookout *lookout, const char *field, int64_t fallback)
{
    return field_number(buffer_bytes(&lookout->info), field, fallback);
}
