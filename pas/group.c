/* The keys are files and never rows, since a database keeps what it deletes in its free pages. */
#include "pas/group.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "authority/daemon.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/json/json.h"
#include "common/pki/pem.h"

enum {
    LEAD_SECONDS = 2 /* for which a key is the next */
};

static const char current_file[] = "osd-group.key";
static const char next_file[] = "osd-group.next.key";
static const char old_file[] = "osd-group.old.key";

static int load(struct pas *pas, const char *file, bool make, EVP_PKEY **key,
                struct dike_error *error)
{
    char path[PATH_MAX];
    int status = dike_path_join(path, pas->authority.state, file, error);

    if (status < 0 || (!make && access(path, F_OK) < 0))
        return status;
    return dike_authority_key(&pas->authority, file, path, key, error);
}

int dike_group_keys_load(struct pas *pas, struct dike_error *error)
{
    int status = load(pas, current_file, true, &pas->authority.osd_group, error);

    if (status == 0)
        status = load(pas, next_file, false, &pas->next_group, error);
    return status < 0 ? status : load(pas, old_file, false, &pas->old_group, error);
}

int dike_group_keys_rotate(const struct dike_authority *authority, struct dike_error *error)
{
    struct pas *pas = pas_of(authority);
    char path[PATH_MAX];
    int status = dike_path_join(path, authority->state, next_file, error);

    /* A key that has been sent out may be on the very host that the provider now distrusts. */
    if (status == 0)
        status = dike_file_erase(path, error);
    if (status < 0)
        return status;
    EVP_PKEY_free(pas->next_group);
    pas->next_group = NULL;
    pas->unpublished = true;
    return load(pas, next_file, true, &pas->next_group, error);
}

/* A file's time is when its key took its present place. */
static bool is_older(const char *path, int64_t seconds)
{
    struct stat found;

    return stat(path, &found) == 0 && dike_now_ms() >= (found.st_mtim.tv_sec + seconds) * 1000 +
                                                           found.st_mtim.tv_nsec / 1000000;
}

static void replace_old(struct pas *pas, EVP_PKEY *key)
{
    EVP_PKEY_free(pas->old_group);
    pas->old_group = key;
    pas->unpublished = true;
}

int dike_group_keys_advance(struct pas *pas, struct dike_error *error)
{
    char current[PATH_MAX];
    char next[PATH_MAX];
    char old[PATH_MAX];
    int status = 0;

    if (dike_path_join(current, pas->authority.state, current_file, error) < 0 ||
        dike_path_join(next, pas->authority.state, next_file, error) < 0 ||
        dike_path_join(old, pas->authority.state, old_file, error) < 0)
        return -ENAMETOOLONG;

    if (pas->next_group && is_older(next, LEAD_SECONDS)) {
        utimensat(AT_FDCWD, next, NULL, 0);
        status = dike_file_succeed(old, current, next, error);
        if (status < 0)
            return status;
        replace_old(pas, pas->authority.osd_group);
        pas->authority.osd_group = pas->next_group;
        pas->next_group = NULL;
        dike_log(DIKE_LOG_INFO, "the OSDs have a new group key");
    } else if (pas->old_group && is_older(current, pas->group_key_overlap)) {
        status = dike_file_erase(old, error);
        if (status < 0)
            return status;
        replace_old(pas, NULL);
        dike_log(DIKE_LOG_INFO, "erased the OSDs' old group key");
    } else if (!pas->next_group && is_older(current, pas->group_key_lifetime)) {
        status = dike_group_keys_rotate(&pas->authority, error);
    }
    return status;
}

/* Returns how many there are. */
static size_t gather(const struct pas *pas, EVP_PKEY *keys[DIKE_LIST_GROUPS_MAX])
{
    size_t count = 0;

    keys[count++] = pas->authority.osd_group;
    if (pas->next_group)
        keys[count++] = pas->next_group;
    /* A crash during a rotation leaves one key under two names. */
    if (pas->old_group && EVP_PKEY_eq(pas->old_group, keys[0]) != 1)
        keys[count++] = pas->old_group;
    return count;
}

int dike_group_keys_describe(const struct pas *pas, struct dike_list *list,
                             struct dike_error *error)
{
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    EVP_PKEY *keys[DIKE_LIST_GROUPS_MAX];
    size_t count = gather(pas, keys);

    for (size_t i = 0; i < count; i++) {
        int status = dike_key_to_point(keys[i], point, error);

        if (status < 0)
            return status;
        list->groups[i] = dike_group_id_of(point);
    }
    list->group_count = count;
    return 0;
}

int dike_route_osd_group(struct dike_authority_call *call, struct dike_error *error)
{
    EVP_PKEY *keys[DIKE_LIST_GROUPS_MAX];
    size_t count = gather(pas_of(call->authority), keys);
    int status = dike_json_pack(&call->reply, error, "{s[]}", "keys");

    for (size_t i = 0; status == 0 && i < count; i++) {
        struct dike_writer text = {0};

        status = dike_key_to_pem(keys[i], &text, error);
        if (status == 0 && json_array_append_new(json_object_get(call->reply, "keys"),
                                                 json_stringn((char *)text.data, text.size)) < 0)
            status = dike_fail(error, -ENOMEM, "out of memory");
        dike_secret_free(&text);
    }
    return status;
}

int dike_route_rotate_osd_group(struct dike_authority_call *call, struct dike_error *error)
{
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    char id[DIKE_KEY_ID_TEXT_SIZE];
    int status = dike_json_unpack(call->body, error, "{!}");

    if (status == 0)
        status = dike_group_keys_rotate(call->authority, error);
    if (status == 0)
        status = dike_key_to_point(pas_of(call->authority)->next_group, point, error);
    if (status < 0)
        return status;
    call->revoked = true;
    dike_log(DIKE_LOG_INFO, "%s is rotating the OSDs' group key", call->peer->name);
    return dike_json_pack(&call->reply, error, "{ss}", "key", dike_key_id(point, id));
}
