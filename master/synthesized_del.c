#include "master/synthesized_del.h"

#include "server/exec/key_changes.h"
#include "store/key.h"

void synthesized_del(struct node *node, struct open_key *key, enum notify_class event_class,
                     bool lazily)
{
    ASSERT(node->role->is_master);
    /* The name may live in the entry, so the entry goes last. UNLINK spares a Redis replica the
     * same stall that it spares us. */
    bool unlinks = lazily && key_is_slow_to_free(key);
    repl_stream_write(&node->repl_stream, key->db,
                      (struct bytes[]){unlinks ? BYTES("UNLINK") : BYTES("DEL"), key->name}, 2);
    struct open_key gone = *key;
    gone.entry = NULL;
    key_changes_report(node, &gone, event_class,
                       event_class == NOTIFY_EXPIRED ? "expired" : "evicted");
    key_delete(key, unlinks ? FREE_LATER : FREE_NOW);
}
