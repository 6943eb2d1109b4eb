/* DEBUG RELOAD and DEBUG LOADAOF, from the loader's side. The commands' side is in loader.h. */
#pragma once

struct node;

void reload_work(struct node *node);

/* Ends a loader_reload with that reply. */
void reload_end(struct node *node, const char *reply);
