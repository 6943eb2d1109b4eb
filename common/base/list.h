/* An intrusive doubly linked list. A link of all zeroes is in no list; a head needs list_init. */
#pragma once

#include "base/compiler.h"

struct list {
    struct list *next;
    struct list *previous;
};

static inline void list_init(struct list *head)
{
    head->next = head->previous = head;
}

static inline bool list_is_empty(const struct list *head)
{
    return head->next == head;
}

static inline bool list_is_linked(const struct list *link)
{
    return link->next != NULL;
}

/* Does nothing if `link` is in a list already. */
static inline void list_append(struct list *head, struct list *link)
{
    if (list_is_linked(link))
        return;
    *link = (struct list){head, head->previous};
    head->previous->next = link;
    head->previous = link;
}

/* Does nothing if `link` is in no list. */
static inline void list_remove(struct list *link)
{
    if (!list_is_linked(link))
        return;
    link->previous->next = link->next;
    link->next->previous = link->previous;
    *link = (struct list){0};
}

/* Unlinks and returns the first link, or NULL. */
static inline struct list *list_pop(struct list *head)
{
    struct list *first = head->next;
    if (first == head)
        return NULL;
    head->next = first->next;
    first->next->previous = head;
    *first = (struct list){0};
    return first;
}

/* Moves every link of `from` to the end of `head`. */
static inline void list_move_all(struct list *head, struct list *from)
{
    if (list_is_empty(from))
        return;
    from->next->previous = head->previous;
    head->previous->next = from->next;
    from->previous->next = head;
    head->previous = from->previous;
    list_init(from);
}

/* Declares `link` and runs it over the list. The body may remove that link, and no other. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `link` is a name being declared */
#define LIST_EACH(link, head)                                                                      \
    for (struct list *link = (head)->next, *link##_next = link->next; link != (head);              \
         link = link##_next, link##_next = link->next)
/* NOLINTEND(bugprone-macro-parentheses) */
