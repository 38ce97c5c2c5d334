/* The part of dike shares that dike user disable uses too. */
#ifndef DIKE_TOOLS_DIKE_SHARES_H
#define DIKE_TOOLS_DIKE_SHARES_H

#include "tools/client/session.h"

/* Prints the shares of the user in the first operand, just disabled. Returns DIKE_EXIT_*. */
int dike_list_suspended(struct dike_cli_session *session);

#endif
