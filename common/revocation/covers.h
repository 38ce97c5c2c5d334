/* What a revocation list takes away. The engine and cls_dike both decide with these. No I/O. */
#ifndef DIKE_REVOCATION_COVERS_H
#define DIKE_REVOCATION_COVERS_H

#include "common/revocation/list.h"

bool dike_list_covers_tenant(const struct dike_list *list, const struct dike_tid *tid);

/* Whether the certificate that the member `name` got at the time `issued` is revoked. */
bool dike_list_covers_certificate(const struct dike_list *list, const struct dike_tid *tid,
                                  const char *name, int64_t issued);

/* Whether the tenant's hosts may no longer speak for `uid`. */
bool dike_list_covers_uid(const struct dike_list *list, const struct dike_tid *tid, uint32_t uid);

/*
 * For the maker of a share: returns false if the user or the tenant may be disabled. If the user's
 * groups may have changed, `maker` gets today's, which it borrows from the list.
 */
bool dike_list_update_maker(const struct dike_list *list, const struct dike_tid *tid,
                            struct dike_user *maker);

/* Whether all guests' tickets for the tree from before list version `version` are revoked. */
bool dike_list_covers_guests(const struct dike_list *list, uint64_t tree, int64_t version);

/* Whether the ticket or its holder is revoked. Its signer is a certificate like any other. */
bool dike_list_covers_ticket(const struct dike_list *list, const struct dike_ticket *ticket);

#endif
