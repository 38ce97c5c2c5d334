/* Tickets, which let a client take an open file's bytes straight to and from the OSDs. */
#include <errno.h>
#include <openssl/evp.h>
#include <sys/param.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/store/io.h"
#include "protocol/payload.h"

static int check_eligible(struct dike_call *call)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);

    if (link->epoch != DIKE_LIVE)
        return dike_fail(call->error, -EOPNOTSUPP, "snapshots are read through the engine");
    /* A write at the OSDs would leave the bits in place. */
    if ((call->file->rights & W_OK) && (dike_link_owner_entry(link)->mode & (S_ISUID | S_ISGID)))
        return dike_fail(call->error, -EOPNOTSUPP,
                         "setuid and setgid files are written through the engine");
    return 0;
}

static int describe_file(struct dike_call *call, struct dike_ticket *ticket, struct dike_pass *pass)
{
    Inode *inode = call->file->inode->ceph;
    struct ceph_file_layout layout;

    if (dike_io_layout(call->volume, inode, &layout) != 0)
        return -EIO;

    int size = dike_io_getxattr(call->volume, inode, "ceph.file.layout.pool_namespace",
                                ticket->pool_namespace, DIKE_NAMESPACE_MAX);
    if (size < 0 && size != -ENODATA)
        return size == -ERANGE ? -EOPNOTSUPP : size;
    ticket->filesystem = dike_io_filesystem_id(call->volume);
    ticket->pool = layout.fl_pg_pool;
    ticket->ino = call->file->inode->key.ino;
    ticket->snap = DIKE_SNAP_HEAD;
    ticket->snap_seq = dike_resolved_snap_seq(call, &call->resolved);
    *pass = (struct dike_pass){.stripe_unit = layout.fl_stripe_unit,
                               .stripe_count = layout.fl_stripe_count,
                               .object_size = layout.fl_object_size};
    return 0;
}

/* Older clients offer no ephemeral key, and use their certificate's. */
static int choose_key(struct dike_call *call, struct dike_ticket *ticket)
{
    struct dike_reader in = dike_reader_of(call->request->data);
    EVP_PKEY *key;

    if (in.left == 0) {
        memcpy(ticket->client_key, call->identity->key, sizeof(ticket->client_key));
        return 0;
    }
    dike_read_into(&in, ticket->client_key, sizeof(ticket->client_key));
    if (!dike_reader_done(&in) || dike_key_from_point(ticket->client_key, &key, NULL) < 0)
        return dike_fail(call->error, -EINVAL, "the key for the ticket is not a P-256 point");
    EVP_PKEY_free(key);
    return 0;
}

static void describe_holder(const struct dike_call *call, struct dike_ticket *ticket)
{
    const struct dike_identity *identity = call->identity;
    const struct dike_share *share = call->resolved.access.grant.share;

    ticket->rights = (call->file->rights & R_OK ? DIKE_TICKET_READ : 0) |
                     (call->file->rights & W_OK ? DIKE_TICKET_WRITE : 0);
    ticket->min_level = call->engine->config.min_level;
    ticket->tid = identity->tid;
    ticket->uid = call->file->opener.uid;
    memcpy(ticket->user, identity->name, sizeof(ticket->user));
    memcpy(ticket->client, identity->client, sizeof(ticket->client));
    ticket->certified_at = identity->not_before;
    ticket->share = share ? share->id : 0;
    ticket->tree = dike_resolved_tree(&call->resolved);
    ticket->list_version = call->list_version;
    ticket->not_before = call->caller.now;
    ticket->not_after =
        MIN(call->caller.now + call->engine->config.ticket_seconds, identity->not_after);
    if (!share)
        return;

    /* The rights may be the sum of several shares. */
    struct dike_share_walk walk = {.path = call->resolved.access.path};
    while ((share = dike_share_next(&walk))) {
        if (share->until > call->caller.now && dike_share_includes(share, &identity->tid))
            ticket->not_after = MIN(ticket->not_after, share->until);
    }
}

static int sign(struct dike_call *call, const struct dike_credential *signer)
{
    struct dike_ticket ticket = {0};
    struct dike_writer signed_ticket = {0};
    struct dike_pass pass;

    if (signer->identity.role != DIKE_ROLE_MDS)
        return dike_fail(call->error, -EOPNOTSUPP, "direct mode has no tickets");

    int status = choose_key(call, &ticket);
    if (status == 0)
        status = describe_file(call, &ticket, &pass);
    if (status < 0)
        return status;
    describe_holder(call, &ticket);
    ticket.not_after = MIN(ticket.not_after, signer->identity.not_after);
    status = dike_ticket_sign(&ticket, signer, &signed_ticket, call->error);
    if (status == 0) {
        pass.ticket = dike_writer_bytes(&signed_ticket);
        pass.osd_group = signer->osd_group;
        dike_write_pass(&call->reply->data, &pass);
    }
    dike_writer_free(&signed_ticket);
    return status;
}

int dike_handle_ticket(struct dike_call *call)
{
    struct dike_credential *signer;

    int status = check_eligible(call);
    if (status == 0)
        status = dike_login_credential(call->engine->config.login, &signer, call->error);
    if (status < 0)
        return status;
    status = sign(call, signer);
    dike_credential_put(signer);
    return status;
}
