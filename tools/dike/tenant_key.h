/* A tenant's own cephx key. The PAS knows who has one, and the command acts on Ceph itself. */
#ifndef DIKE_TOOLS_TENANT_KEY_H
#define DIKE_TOOLS_TENANT_KEY_H

#include "common/cli/command.h"

/* The row of the option that the function below reads. */
#define DIKE_CEPH_USER_OPTION                                                                      \
    {                                                                                              \
        "ceph-user", 0, "NAME", "The cephx name that may manage keys; by default admin"            \
    }

/*
 * Ends or restores the key of the tenant that is the first operand, to match what the PAS says of
 * that tenant. Needs no Ceph if it has no key. Reports a failure, and returns a DIKE_EXIT_* status.
 */
int dike_tenant_key_settle(const struct dike_invocation *invocation);

#endif
