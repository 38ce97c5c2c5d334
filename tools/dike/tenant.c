#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/cli/timeout.h"
#include "common/config/textfile.h"
#include "common/http/message.h"
#include "common/pki/pem.h"
#include "libdikefs/include/dikefs.h"
#include "tools/cli/json.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"

enum {
    TREE_MODE = 0755
};

static int read_key(const char *path, uint8_t point[DIKE_PUBLIC_KEY_SIZE])
{
    struct dike_error error;
    char *text;

    if (!path && isatty(STDIN_FILENO))
        return dike_report_usage("give the tas.pub of the tenant's TAS with --key FILE");
    if (dike_textfile_read(path ? path : "-", &text, &error) < 0)
        return dike_report("%s", error.text);

    int status = dike_public_key_from_pem(text, point, &error);
    free(text);
    if (status < 0)
        return dike_report("%s: %s; give the tas.pub of the tenant's TAS with --key FILE",
                           path ? path : "standard input", error.text);
    return DIKE_EXIT_OK;
}

/* Returns 0, -ENOTEMPTY, or the library's failure. */
static int check_empty(struct dikefs *fs, const char *path)
{
    const struct dikefs_dirent *entry;
    struct dikefs_dir *folder;
    int status = dikefs_opendir(fs, path, &folder);

    if (status < 0)
        return status;
    do
        status = dikefs_readdir(folder, 0, &entry);
    while (status > 0 && (strcmp(entry->name, ".") == 0 || strcmp(entry->name, "..") == 0));
    dikefs_closedir(folder);
    return status > 0 ? -ENOTEMPTY : status;
}

/* Returns whether the tenant has a record on the path, or the library's failure. */
static int has_record(struct dikefs *fs, const char *path, const char *tenant)
{
    char *records;
    int status = dikefs_dump_records(fs, path, &records);

    if (status < 0)
        return status;
    /* Each line begins with a tenant's name and a colon. */
    for (char *rest = records; rest && status == 0;) {
        char *line = strsep(&rest, "\n");

        status = strcmp(strsep(&line, ":"), tenant) == 0;
    }
    free(records);
    return status;
}

/* A repeat leaves the tenant's own changes alone, and a name never hands over existing files. */
static int give_tree(struct dikefs *fs, const char *name, const char *tree)
{
    int status = dikefs_mkdir(fs, tree, TREE_MODE);

    if (status == -EEXIST) {
        status = has_record(fs, tree, name);
        if (status > 0)
            return DIKE_EXIT_OK;
        if (status == 0)
            status = check_empty(fs, tree);
    }
    if (status == 0)
        status = dikefs_grant_tenant_access(fs, tree, name, 0, 0, TREE_MODE);
    if (status == -ENOTEMPTY)
        return dike_report(
            "%s is registered but has no tree, as %s already holds files; to give it "
            "them, run dike adopt %s --tenant %s",
            name, tree, tree, name);
    if (status < 0)
        return dike_report("%s is registered but has no tree: %s: %s", name, tree,
                           dikefs_last_error());
    return DIKE_EXIT_OK;
}

static int add_tenant(const struct dike_invocation *invocation, struct dikefs *fs,
                      const json_t *request)
{
    const char *name = invocation->operands[0];
    bool gets_tree = !dike_option_given(invocation, "no-tree");
    char tree[1 + DIKE_NAME_SIZE];
    json_t *reply;
    int outcome = dike_ask_authority(invocation, "/v1/tenants", request, &reply);
    const char *tid = dike_json_text(reply, "tid");

    snprintf(tree, sizeof(tree), "/%s", name);
    if (outcome == DIKE_EXIT_OK && dikefs_add_tenant(fs, name, tid) < 0)
        outcome = dike_report("%s is registered but has no tree: %s", name, dikefs_last_error());
    if (outcome == DIKE_EXIT_OK && gets_tree)
        outcome = give_tree(fs, name, tree);
    if (outcome == DIKE_EXIT_OK && invocation->json)
        outcome = dike_json_print(
            dike_json_with_text(json_incref(reply), "tree", gets_tree ? tree : NULL));
    else if (outcome == DIKE_EXIT_OK && json_object_get(reply, "token"))
        dike_print("%s", dike_json_text(reply, "token"));
    else if (outcome == DIKE_EXIT_OK)
        dike_print("The tenant %s has the TID %s and %s%s", name, tid,
                   gets_tree ? "the tree " : "no tree yet", gets_tree ? tree : "");
    json_decref(reply);
    return outcome;
}

/* The PAS must never give a name another TID than the filesystem has for it. */
static int recall_tid(const struct dike_invocation *invocation, struct dikefs *fs, json_t *request)
{
    bool restores = dike_option_given(invocation, "restore");
    char tid[DIKEFS_TID_SIZE];
    int status = dikefs_find_tenant(fs, invocation->operands[0], tid);

    if (status == -ENOENT && !restores)
        return DIKE_EXIT_OK;
    if (status < 0)
        return dike_report("%s", dikefs_last_error());
    if (json_object_set_new(request, "tid", json_string(tid)) < 0 ||
        json_object_set_new(request, "restore", json_boolean(restores)) < 0)
        return dike_report("out of memory");
    return DIKE_EXIT_OK;
}

static int run_add(const struct dike_invocation *invocation)
{
    const char *name = invocation->operands[0];
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    struct dike_error error;
    bool invites = dike_option_given(invocation, "invite");
    struct dikefs *fs;

    if (invites && dike_option_given(invocation, "key"))
        return dike_report_usage("give --key or --invite, not both");
    if (dike_tenant_name_check(name, &error) < 0)
        return dike_report("%s", error.text);
    int outcome = dike_require_provider(invocation, "manages tenants");
    if (outcome == DIKE_EXIT_OK && !invites)
        outcome = read_key(dike_option_value(invocation, "key"), point);
    if (outcome == DIKE_EXIT_OK)
        outcome = dike_timeout_start(dikefs_progress);
    if (outcome != DIKE_EXIT_OK)
        return outcome;
    /* Connecting comes first, so that nothing is registered while dike-mds is down. */
    if (dikefs_connect(invocation->profile, &fs) < 0)
        return dike_report("%s", dikefs_last_error());
    dike_timeout_connected();

    json_t *request = json_pack("{ss}", "name", name);
    if (!invites)
        request = dike_json_with(request, "key", dike_json_hex(point, sizeof(point)));
    outcome = request ? recall_tid(invocation, fs, request) : dike_report("out of memory");
    if (outcome == DIKE_EXIT_OK)
        outcome = add_tenant(invocation, fs, request);
    json_decref(request);
    dikefs_disconnect(fs);
    return outcome;
}

static void print_tenant(const json_t *tenant)
{
    dike_print("%-20s %s%s", dike_json_text(tenant, "name"), dike_json_text(tenant, "tid"),
               dike_item_state(tenant));
}

static int run_list(const struct dike_invocation *invocation)
{
    int outcome = dike_require_provider(invocation, "manages tenants");

    if (outcome != DIKE_EXIT_OK)
        return outcome;
    return dike_print_listing(invocation, "/v1/tenants", "tenants", "NAME                 TID",
                              print_tenant);
}

const struct dike_command dike_command_tenant_add = {
    .name = "tenant add",
    .usage = "NAME [--key FILE | --invite] [--no-tree] [--restore]",
    .summary = "Register a tenant's TAS, and give it the tree /NAME",
    .details = "Repeating it with the same key is harmless, and finishes what a failure left.\n",
    .options =
        (const struct dike_option[]){
            {"key", 0, "FILE", "The TAS's public key, tas.pub; by default standard input"},
            {"invite", 0, NULL, "Print a token instead, for dike-tas --token-file"},
            {"no-tree", 0, NULL, "Give it no tree, so that dike adopt can"},
            {"restore", 0, NULL, "Give it back its files, after the PAS was restored without it"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .json = true,
    .run = run_add,
};

const struct dike_command dike_command_tenant_list = {
    .name = "tenant list",
    .summary = "List the tenants",
    .json = true,
    .run = run_list,
};
