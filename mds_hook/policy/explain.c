#include "mds_hook/policy/explain.h"

#include <errno.h>
#include <limits.h>

#include "common/base/clock.h"

static const char *tenant_name(const struct dike_access *access, const struct dike_tid *tid,
                               char name[DIKE_NAME_SIZE])
{
    return access->caller->name_tenant(access->caller->context, tid, name);
}

static const char *giver_name(const struct dike_access *access, char name[DIKE_NAME_SIZE])
{
    if (access->grant.from_provider)
        return "the provider";
    return tenant_name(access, &dike_path_last(access->path)->tree_owner, name);
}

static const char *guest_name(const struct dike_access *access, char name[DIKE_NAME_SIZE])
{
    if (access->grant.share->with_all)
        return "all tenants";
    return tenant_name(access, &access->caller->tid, name);
}

/* Why nobody in the caller's tenant can have `rights`. */
static void explain_bound(const struct dike_access *access, unsigned rights,
                          struct dike_error *error)
{
    const struct dike_link *link = dike_path_last(access->path);
    const struct dike_share *share = access->grant.share;
    char giver[DIKE_NAME_SIZE];
    char guest[DIKE_NAME_SIZE];

    if (link->closure == DIKE_DAMAGED && link->epoch != DIKE_LIVE)
        dike_error_set(error, "the snapshot is older than the tree, or a permission record is "
                              "unreadable, which closes it; ask the provider");
    else if (link->closure == DIKE_DAMAGED)
        dike_error_set(error, "a permission record on it or above it is unreadable, which closes "
                              "it; ask the provider");
    else if (link->closure == DIKE_UNFINISHED)
        dike_error_set(error, "its creation was interrupted, which closes it; the tree's "
                              "administrator can take it over with dike-chown");
    else if (!access->owned && (S_ISCHR(link->type) || S_ISBLK(link->type)))
        dike_error_set(error, "it is a device node that another tenant made");
    else if (!share)
        dike_error_set(error, "the tenant that made it keeps it private; your administrator can "
                              "take it over with dike-chown");
    else if (link->closure == DIKE_PRIVATE && !access->anchor && !access->owned)
        dike_error_set(error, "its owner keeps it private, so the share above does not open it; "
                              "ask its owner to share it directly");
    else if ((rights & W_OK) && !(share->ceiling & W_OK))
        dike_error_set(error, "%s shares it read-only with %s; ask its owner for --rights rw",
                       giver_name(access, giver), guest_name(access, guest));
    else
        dike_error_set(error,
                       "the user of %s who shared it lacks this right there; ask its owner to "
                       "share it directly",
                       giver_name(access, giver));
}

int dike_explain_denial(const struct dike_access *access, unsigned rights, struct dike_error *error)
{
    const struct dike_link *link = dike_path_last(access->path);
    bool folder = S_ISDIR(link->type);
    const struct dike_entry *entry = &access->entry;
    const char *action = folder ? "search" : "execute";
    char name[DIKE_NAME_SIZE];

    if (!error)
        return -EACCES;
    if ((rights & R_OK) && !dike_access_allows(access, R_OK))
        action = "read";
    else if (rights & W_OK)
        action = "write";

    if (link->closure <= DIKE_PRIVATE && !dike_today_allows(&link->today, access->caller, rights))
        dike_error_set(error, "today's permissions hold in snapshots too, and it has since been "
                              "closed to you or moved; ask its owner for a copy");
    else if (rights & ~dike_access_bound(access))
        explain_bound(access, rights, error);
    else if (!access->source)
        dike_error_set(error,
                       "it is shared with %s but not yet assigned to a user; ask your "
                       "administrator to run dike-chown and dike-chmod on it",
                       tenant_name(access, &access->caller->tid, name));
    else
        dike_error_set(error,
                       "%s owner %u, group %u and mode %04o%s, and you are uid %u; its owner can "
                       "change that with dike-chmod",
                       folder ? "the folder has" : "it has", entry->uid, entry->gid, entry->mode,
                       entry->acl.count > 0 ? " with an ACL" : "", access->caller->user.uid);
    return dike_fail_within(error, -EACCES, "%s denied", action);
}

void dike_path_format(struct dike_writer *out, struct dike_path path, bool escaped)
{
    char safe[DIKE_ESCAPED_SIZE(NAME_MAX)];

    if (path.length == 1)
        dike_write_text(out, "/");
    for (size_t at = 1; at < path.length; at++) {
        const char *name = path.links[at].name;

        dike_write_text(out, "/%s", escaped ? dike_text_escape(name, safe, sizeof(safe)) : name);
    }
}

static void explain_source(struct dike_writer *out, const struct dike_access *access)
{
    for (size_t at = 0; at < access->path.length; at++) {
        const struct dike_record *record =
            dike_link_record(&access->path.links[at], &access->caller->tid);

        for (size_t slot = 0; record && slot < DIKE_SLOT_COUNT; slot++) {
            if (access->source != &record->entries[slot])
                continue;
            dike_write_text(out, "the %s%s entry on ", slot == DIKE_SLOT_PRIVATE ? "" : "tree ",
                            dike_slot_name((enum dike_slot)slot));
            dike_path_format(out, (struct dike_path){access->path.links, at + 1}, true);
            return;
        }
    }
    dike_write_text(out, "%s",
                    access->relation == DIKE_PROVIDER ? "the inode's native owner and mode"
                                                      : "the default, as none is assigned");
}

void dike_explain_access(struct dike_writer *out, const struct dike_access *access)
{
    const struct dike_share *share = access->grant.share;
    char giver[DIKE_NAME_SIZE];
    char guest[DIKE_NAME_SIZE];
    char until[DIKE_TIME_TEXT_SIZE];

    dike_write_text(out, "entry: %u:%u:%04o%s, from ", access->entry.uid, access->entry.gid,
                    access->entry.mode, access->entry.acl.count > 0 ? " with an ACL" : "");
    explain_source(out, access);
    dike_write_text(out, "\n");
    if (!share)
        return;
    dike_write_text(out, "share: %s shares ", giver_name(access, giver));
    dike_path_format(out, (struct dike_path){access->path.links, access->grant.at + 1}, true);
    dike_write_text(out, " with %s, up to %s%s%s\n", guest_name(access, guest),
                    share->ceiling & W_OK ? "rw" : "r", share->until ? ", until " : "",
                    share->until ? dike_time_format(share->until, until) : "");
}
