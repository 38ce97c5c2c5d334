/* What a caller is told of a failure that the policy did not decide. */
#ifndef DIKE_ENGINE_FAILURE_H
#define DIKE_ENGINE_FAILURE_H

#include "mds_hook/engine/call.h"

/* Returns the negative errno to reply with in place of `status`, and may rewrite the reason. */
int dike_failure_explain(struct dike_call *call, int status);

#endif
