/* The kinds of value that settings have. */
#pragma once

#include "server/config/config.h"

struct setting_type {
    /* Changes `field` only if it returns true. */
    bool (*parse)(const struct setting *setting, struct bytes text, void *field,
                  struct buffer *reason);
    void (*format)(const struct setting *setting, const void *field, struct buffer *out);

    /* Instead of `parse`, for a value of several words. Returns NULL, or why it refuses. */
    const char *(*parse_words)(const struct bytes *words, size_t count, void *field);

    /* What a valid value looks like: one or the other. */
    const char *description;
    void (*describe)(const struct setting *setting, struct buffer *out);

    bool owns_text;   /* the field starts with a char * to free */
    bool accumulates; /* several lines of one file add up */
};

extern const struct setting_type setting_flag, setting_number, setting_size, setting_choice,
    setting_text, setting_file_name, setting_host, setting_ip, setting_mode, setting_clients_limit;

/* In setting_lists.c: */
extern const struct setting_type setting_addresses, setting_save_rules, setting_master,
    setting_output_limits, setting_notify_classes, setting_on_signal, setting_oom_scores;

/* Writes `why` and returns false. */
bool setting_refuse(struct buffer *reason, const char *why);
