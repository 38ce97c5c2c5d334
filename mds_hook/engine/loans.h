/*
 * What one request has borrowed. It is all given back when the request ends, newest first, so that
 * a handler can return from anywhere.
 *
 * Each function takes over the caller's reference. Without memory it drops it and fails.
 */
#ifndef DIKE_ENGINE_LOANS_H
#define DIKE_ENGINE_LOANS_H

#include "mds_hook/store/store.h"

/* Start from {0}. */
struct dike_loans {
    struct dike_writer list;
};

int dike_loan_inode(struct dike_loans *loans, struct dike_inode *inode);
int dike_loan_name(struct dike_loans *loans, struct dike_name *name);
int dike_loan_facts(struct dike_loans *loans, struct dike_facts *facts);
int dike_loan_hold(struct dike_loans *loans, struct dike_hold *hold);
int dike_loan(struct dike_loans *loans, void *thing, void (*give_back)(void *thing));

/* Uninitialised memory, or NULL. */
void *dike_loan_memory(struct dike_loans *loans, size_t count, size_t size);

/* For loops: dike_loans_return() gives back what was borrowed since the mark. */
size_t dike_loans_mark(const struct dike_loans *loans);
void dike_loans_return(struct dike_loans *loans, size_t mark);

void dike_loans_clear(struct dike_loans *loans);

#endif
