#include "mds_hook/policy/explain.h"

#include <errno.h>
#include <limits.h>

#include "common/base/clock.h"

static const char *tenant_name(const struct dike_standing *standing, const struct dike_tid *tid,
                               char name[DIKE_NAME_SIZE])
{
    return standing->caller->name_tenant(standing->caller->context, tid, name);
}

static const char *giver_name(const struct dike_standing *standing, char name[DIKE_NAME_SIZE])
{
    if (standing->grant.from_provider)
        return "the provider";
    return tenant_name(standing, &dike_path_last(standing->path)->host, name);
}

static const char *guest_name(const struct dike_standing *standing, char name[DIKE_NAME_SIZE])
{
    if (standing->grant.share->with_all)
        return "all tenants";
    return tenant_name(standing, &standing->caller->tid, name);
}

/* Why nobody in the caller's tenant can have `rights`. */
static void explain_bound(const struct dike_standing *standing, unsigned rights,
                          struct dike_error *error)
{
    const struct dike_link *link = dike_path_last(standing->path);
    const struct dike_share *share = standing->grant.share;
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
    else if (!standing->owned && (S_ISCHR(link->type) || S_ISBLK(link->type)))
        dike_error_set(error, "it is a device node that another tenant made");
    else if (!share)
        dike_error_set(error, "the tenant that made it keeps it private; your administrator can "
                              "take it over with dike-chown");
    else if (link->closure == DIKE_PRIVATE && !standing->anchor && !standing->owned)
        dike_error_set(error, "its owner keeps it private, so the share above does not open it; "
                              "ask its owner to share it directly");
    else if ((rights & W_OK) && !(share->ceiling & W_OK))
        dike_error_set(error, "%s shares it read-only with %s; ask its owner for --rights rw",
                       giver_name(standing, giver), guest_name(standing, guest));
    else
        dike_error_set(error,
                       "the user of %s who shared it lacks this right there; ask its owner to "
                       "share it directly",
                       giver_name(standing, giver));
}

int dike_explain_denial(const struct dike_standing *standing, unsigned rights,
                        struct dike_error *error)
{
    const struct dike_link *link = dike_path_last(standing->path);
    bool folder = S_ISDIR(link->type);
    const struct dike_entry *entry = &standing->entry;
    const char *action = folder ? "search" : "execute";
    char name[DIKE_NAME_SIZE];

    if (!error)
        return -EACCES;
    if ((rights & R_OK) && !dike_standing_allows(standing, R_OK))
        action = "read";
    else if (rights & W_OK)
        action = "write";

    if (link->closure <= DIKE_PRIVATE && !dike_today_allows(&link->today, standing->caller, rights))
        dike_error_set(error, "today's permissions hold in snapshots too, and it has since been "
                              "closed to you or moved; ask its owner for a copy");
    else if (rights & ~dike_standing_bound(standing))
        explain_bound(standing, rights, error);
    else if (!standing->source)
        dike_error_set(error,
                       "it is shared with %s but not yet assigned to a user; ask your "
                       "administrator to run dike-chown and dike-chmod on it",
                       tenant_name(standing, &standing->caller->tid, name));
    else
        dike_error_set(error,
                       "%s owner %u, group %u and mode %04o%s, and you are uid %u; its owner can "
                       "change that with dike-chmod",
                       folder ? "the folder has" : "it has", entry->uid, entry->gid, entry->mode,
                       entry->acl.count > 0 ? " with an ACL" : "", standing->caller->user.uid);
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

static void explain_source(struct dike_writer *out, const struct dike_standing *standing)
{
    for (size_t at = 0; at < standing->path.length; at++) {
        const struct dike_record *record =
            dike_link_record(&standing->path.links[at], &standing->caller->tid);

        for (size_t slot = 0; record && slot < DIKE_SLOT_COUNT; slot++) {
            if (standing->source != &record->entries[slot])
                continue;
            dike_write_text(out, "the %s%s entry on ", slot == DIKE_SLOT_PRIVATE ? "" : "tree ",
                            dike_slot_name((enum dike_slot)slot));
            dike_path_format(out, (struct dike_path){standing->path.links, at + 1}, true);
            return;
        }
    }
    dike_write_text(out, "%s",
                    standing->relation == DIKE_PROVIDER ? "the inode's native owner and mode"
                                                        : "the default, as none is assigned");
}

void dike_explain_standing(struct dike_writer *out, const struct dike_standing *standing)
{
    const struct dike_share *share = standing->grant.share;
    char giver[DIKE_NAME_SIZE];
    char guest[DIKE_NAME_SIZE];
    char until[DIKE_TIME_TEXT_SIZE];

    dike_write_text(out, "entry: %u:%u:%04o%s, from ", standing->entry.uid, standing->entry.gid,
                    standing->entry.mode, standing->entry.acl.count > 0 ? " with an ACL" : "");
    explain_source(out, standing);
    dike_write_text(out, "\n");
    if (!share)
        return;
    dike_write_text(out, "share: %s shares ", giver_name(standing, giver));
    dike_path_format(out, (struct dike_path){standing->path.links, standing->grant.at + 1}, true);
    dike_write_text(out, " with %s, up to %s%s%s\n", guest_name(standing, guest),
                    share->ceiling & W_OK ? "rw" : "r", share->until ? ", until " : "",
                    share->until ? dike_time_format(share->until, until) : "");
}
