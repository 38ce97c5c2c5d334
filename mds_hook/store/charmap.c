#include "mds_hook/store/charmap.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

/* Every character that Unicode's compatibility forms turn into dots alone, or give a slash. */
static const char *const lookalikes[] = {"\u2024", "\u2025", "\u2026", "\u2100",
                                         "\u2101", "\u2105", "\u2106", "\ufe19",
                                         "\ufe30", "\ufe52", "\uff0e", "\uff0f"};

static bool is_ascii(const char *name)
{
    for (; *name; name++) {
        if (*name & 0x80)
            return false;
    }
    return true;
}

static bool has_lookalike(const char *name)
{
    for (size_t i = 0; i < DIKE_COUNT(lookalikes); i++) {
        if (strstr(name, lookalikes[i]))
            return true;
    }
    return false;
}

static bool may_use_compatibility_forms(const struct dike_inode *folder)
{
    const struct dike_volume *volume = folder->inodes->volume;
    char form[16] = "";
    int size = ceph_ll_getxattr(volume->ceph, folder->ceph, "ceph.dir.normalization", form,
                                sizeof(form) - 1, volume->root);

    if (size < 0)
        return size != -ENODATA && size != -EOPNOTSUPP;
    return strncmp(form, "nfk", strlen("nfk")) == 0;
}

static bool leads_to_snapshots(const struct dike_inode *folder, const char *name)
{
    const struct dike_volume *volume = folder->inodes->volume;
    struct ceph_statx status;
    Inode *found;

    /* The way to .snap asks nothing of ceph-mds, so it cannot fail. */
    if (ceph_ll_lookup(volume->ceph, folder->ceph, name, &found, &status, 0, 0, volume->root) < 0)
        return false;
    dike_volume_put(volume, found);
    return status.stx_dev == DIKE_SNAP_FOLDER_ID;
}

bool dike_charmap_disguises(const struct dike_inode *folder, const char *name)
{
    if (is_ascii(name))
        return strcasecmp(name, DIKE_SNAP_NAME) == 0 && strcmp(name, DIKE_SNAP_NAME) != 0 &&
               leads_to_snapshots(folder, name);
    return (has_lookalike(name) && may_use_compatibility_forms(folder)) ||
           (name[0] == '.' && leads_to_snapshots(folder, name));
}
