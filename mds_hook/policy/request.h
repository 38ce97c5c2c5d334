/* The right that a request's row of operations.def names. */
#ifndef DIKE_POLICY_REQUEST_H
#define DIKE_POLICY_REQUEST_H

#include "mds_hook/policy/access.h"
#include "protocol/ops.h"

/* All that the decision depends on. */
struct dike_question {
    const struct dike_operation *operation;
    const struct dike_request *request;
    const struct dike_caller *caller;
    const char *tenant;                /* the name of the caller's */
    const struct dike_access *subject; /* in the caller's view; NULL if the row has none */
    bool passing;                      /* the subject is a pass-through folder */
    bool open;                         /* the request names an open file */
    unsigned open_for;                 /* R_OK and W_OK */
};

/* Returns 0, or a negative errno with the reason. dike_may_call() comes before it. */
int dike_may_request(const struct dike_question *question, struct dike_error *error);

/* Whether `name2` is a tenant's name other than `own`. Only the provider gets away with that. */
bool dike_names_other_tenant(const struct dike_request *request, const char *own);

#endif
