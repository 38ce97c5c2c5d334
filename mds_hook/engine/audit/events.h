/* What goes into the audit log, and into whose. */
#ifndef DIKE_AUDIT_EVENTS_H
#define DIKE_AUDIT_EVENTS_H

#include "mds_hook/engine/call.h"

void dike_event_login(struct dike_engine *engine, const struct dike_identity *who);

/* For every request, with its outcome, before its cleanup runs. */
void dike_event_call(struct dike_call *call, int status);

/* Another tenant can cut a file short without opening it. */
void dike_event_truncation(struct dike_call *call, struct dike_path path, uint64_t size);

/* Removes what only the acting tenant and the provider may know (rule 12). */
void dike_event_censor(json_t *event);

#endif
