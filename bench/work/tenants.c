/* Jobs that make tenants and shares. */
#include <errno.h>
#include <inttypes.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "bench/work/client.h"
#include "bench/work/jobs.h"
#include "common/base/principal.h"
#include "common/base/text.h"
#include "libdikefs/include/dikefs.h"

static struct dikefs *connection(void)
{
    if (!client_connection)
        fail("only dikefs has tenants");
    return client_connection;
}

/* The tenant's name follows the slash. */
static const char *tree_of(int64_t tenant)
{
    static char tree[1 + DIKE_NAME_SIZE];

    snprintf(tree, sizeof(tree), "/bench%" PRId64, tenant);
    return tree;
}

/* What `dike tenant add` does on the filesystem, for tenants `shard` up to `count`. Repeatable. */
int64_t job_add_tenants(const struct job *job)
{
    struct dikefs *fs = connection();
    uint8_t digest[SHA256_DIGEST_LENGTH];
    char tid[DIKE_TID_TEXT_SIZE];
    int64_t done = 0;

    for (int64_t tenant = job->shard; tenant < job->count; tenant += job->shards, done++) {
        const char *tree = tree_of(tenant);

        SHA256((const uint8_t *)tree, strlen(tree), digest);
        dike_hex_format(digest, DIKE_TID_SIZE, tid);
        must(dikefs_add_tenant(fs, tree + 1, tid), "add", tree + 1);
        int status = dikefs_mkdir(fs, tree, FOLDER_MODE);
        must(status == -EEXIST ? 0 : status, "make", tree);
        must(dikefs_grant_tenant_access(fs, tree, tree + 1, 0, 0, FOLDER_MODE), "give", tree);
    }
    return done;
}

int64_t job_share_with_tenants(const struct job *job)
{
    for (int64_t tenant = 0; tenant < job->count; tenant++)
        must(dikefs_share(connection(), job->name, tree_of(tenant) + 1, R_OK, 0), "share",
             job->name);
    return job->count;
}

int64_t job_share_and_unshare(const struct job *job)
{
    int64_t done = 0;

    for (; job_goes_on(job, done); done++) {
        must(dikefs_share(connection(), job->name, "globex", R_OK, 0), "share", job->name);
        must(dikefs_unshare(connection(), job->name, "globex"), "unshare", job->name);
    }
    return done;
}
