/* Loading the files again while the node runs, from the loader's side. The callers' side is in
 * loader.h. */
#pragma once

struct node;

void reload_work(struct node *node);

/* Ends a loader_reload with that reply. */
void reload_end(struct node *node, const char *reply);
