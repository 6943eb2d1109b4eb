/* A stack of pointers in small blocks. It never moves its contents, so no push is slow however
 * many it holds. All zeroes is an empty stack, and an empty stack owns no memory. */
#pragma once

#include "base/compiler.h"

struct pointer_stack {
    struct pointer_block *top;
    size_t count;
};

void pointer_stack_push(struct pointer_stack *stack, void *pointer);

/* Returns NULL if the stack is empty. */
void *pointer_stack_pop(struct pointer_stack *stack);
