#include "authority/daemon.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "authority/attested.h"
#include "authority/backup.h"
#include "authority/cert_status.h"
#include "authority/tokens.h"
#include "common/base/file.h"
#include "common/base/log.h"

enum {
    EXIT_USAGE = 2,
    CARRY_ON = -1,
};

struct arguments {
    char *config;
    char *token_file;
    char *backup;
    char *restore;
    char *passphrase_file;
    bool exits;
    bool admin_token;
};

/* Keys are public points in hexadecimal. Append a step to change the schema; never edit one. */
static const char *const schema[] = {
    "CREATE TABLE members (name TEXT PRIMARY KEY, role TEXT NOT NULL, uid INTEGER UNIQUE,"
    "  gid INTEGER, CHECK ((role = 'user') = (uid NOT NULL AND gid NOT NULL))) STRICT;"
    "CREATE TABLE groups (name TEXT PRIMARY KEY, gid INTEGER NOT NULL UNIQUE) STRICT;"
    "CREATE TABLE memberships (member TEXT REFERENCES members, gid INTEGER,"
    "  PRIMARY KEY (member, gid)) STRICT;"
    "CREATE TABLE keys (member TEXT REFERENCES members, key TEXT, user_key TEXT NOT NULL,"
    "  PRIMARY KEY (member, key)) STRICT;"
    "CREATE TABLE tokens (member TEXT PRIMARY KEY REFERENCES members, hash TEXT NOT NULL UNIQUE,"
    "  expires INTEGER NOT NULL) STRICT;"
    "INSERT INTO members VALUES ('admin', 'user', 0, 0);"
    "INSERT INTO groups VALUES ('admin', 0), ('staff', 100);",
};

static void print_help(const struct dike_authority_daemon *daemon)
{
    printf("Usage: %s --config FILE [OPTION]...\n%s With any other option, do that and exit.\n\n"
           "Options:\n"
           "  --config FILE           The configuration file\n"
           "  --init                  Make the keys and the database unless they exist\n"
           "%s"
           "  --admin-token           Write a new admin.token, for an administrator whose keys are "
           "lost\n"
           "  --backup FOLDER         Copy the state there, also while the daemon serves\n"
           "  --restore FOLDER        Fill the empty state folder from there\n"
           "  --passphrase-file FILE  The passphrase of the backup's keys\n"
           "  --help                  Show this help\n"
           "  --version               Show the version\n",
           daemon->name, daemon->summary,
           daemon->join
               ? "  --token-file FILE       The same, and take up the provider's invitation\n"
               : "");
}

static bool make_sense(const struct dike_authority_daemon *daemon, const struct arguments *given)
{
    bool copies = given->backup || given->restore;

    return given->config && (!given->token_file || daemon->join) &&
           copies == (given->passphrase_file != NULL) && !(given->backup && given->restore);
}

/* Returns CARRY_ON or an exit status. */
static int read_arguments(const struct dike_authority_daemon *daemon, int argc, char **argv,
                          struct arguments *arguments)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"init", no_argument, NULL, 'i'},
        {"admin-token", no_argument, NULL, 't'},
        {"token-file", required_argument, NULL, 'j'},
        {"backup", required_argument, NULL, 'b'},
        {"restore", required_argument, NULL, 'r'},
        {"passphrase-file", required_argument, NULL, 'p'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };
    char **const values[] = {['c'] = &arguments->config,
                             ['j'] = &arguments->token_file,
                             ['b'] = &arguments->backup,
                             ['r'] = &arguments->restore,
                             ['p'] = &arguments->passphrase_file};
    int letter;

    /* NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread so far. */
    while ((letter = getopt_long(argc, argv, ":", options, NULL)) > 0 && !strchr(":?", letter)) {
        if (letter == 'h') {
            print_help(daemon);
            return EXIT_SUCCESS;
        }
        if (letter == 'v') {
            printf("%s %s\n", daemon->name, DIKE_VERSION);
            return EXIT_SUCCESS;
        }
        if (strchr("cjbrp", letter))
            *values[letter] = optarg;
        arguments->admin_token |= letter == 't';
        arguments->exits |= letter != 'c';
    }
    if (letter < 0 && optind == argc && make_sense(daemon, arguments))
        return CARRY_ON;
    fprintf(stderr,
            "usage: %s --config FILE [--init | %s--admin-token | --backup|--restore FOLDER "
            "--passphrase-file FILE]\n",
            daemon->name, daemon->join ? "--token-file FILE | " : "");
    return EXIT_USAGE;
}

static int open_state(struct dike_authority *authority, struct dike_error *error)
{
    char path[PATH_MAX];
    int status = dike_folder_make(authority->state, 0700, error);

    if (status == 0)
        status = dike_path_join(path, authority->state, "state.db", error);
    if (status == 0)
        status = dike_db_open(path, &authority->db, error);
    if (status == 0)
        status = dike_db_migrate(authority->db, "authority", schema, DIKE_COUNT(schema), error);
    return status < 0 ? status : dike_cert_status_migrate(authority->db, error);
}

int dike_authority_key(const struct dike_authority *authority, const char *name,
                       const char *published, EVP_PKEY **key, struct dike_error *error)
{
    char path[PATH_MAX];
    int status = dike_path_join(path, authority->state, name, error);

    if (status < 0)
        return status;
    if (access(published, F_OK) < 0 && errno == ENOENT)
        return dike_vault_ensure(&authority->vault, path, key, error);
    status = dike_vault_load(&authority->vault, path, key, error);
    if (status == -ENOENT)
        return dike_fail(error, status, "%s is missing; restore it from a backup", path);
    return status;
}

static int run(const struct dike_authority_daemon *daemon, struct dike_authority *authority,
               const struct arguments *arguments, struct dike_error *error)
{
    const struct dike_backup backup = {daemon->name, authority->state, &authority->vault,
                                       arguments->backup ? arguments->backup : arguments->restore,
                                       arguments->passphrase_file};
    int status = dike_exemptions_load(authority, error);

    if (status == 0 && arguments->backup && access(authority->state, F_OK) < 0)
        return dike_fail(error, -ENOENT, "%s does not exist, so there is nothing to back up",
                         authority->state);
    if (status == 0 && arguments->restore)
        status = dike_backup_restore(&backup, error);
    if (status == 0)
        status = open_state(authority, error);
    if (status == 0 && arguments->backup)
        return dike_backup_write(&backup, authority->db, error);
    if (status == 0)
        status = daemon->prepare(authority, error);
    if (status == 0)
        status = dike_token_in_file(authority, "admin", arguments->admin_token, error);
    if (status == 0)
        status = dike_token_in_file(authority, "attestd", arguments->admin_token, error);
    if (status == 0 && arguments->token_file)
        status = daemon->join(authority, arguments->token_file, error);
    return status < 0 || arguments->exits ? status : daemon->serve(authority, error);
}

int dike_authority_main(const struct dike_authority_daemon *daemon,
                        struct dike_authority *authority, int argc, char **argv)
{
    struct arguments arguments = {0};
    struct dike_error error;
    int outcome = read_arguments(daemon, argc, argv, &arguments);

    if (outcome != CARRY_ON)
        return outcome;
    dike_http_hold_signals();
    umask(077);

    int status =
        dike_config_load(arguments.config, daemon->keys, daemon->key_count, authority, &error);
    if (status == 0)
        status = run(daemon, authority, &arguments, &error);
    if (status < 0)
        dike_log(DIKE_LOG_ERROR, "%s", error.text);
    sqlite3_close(authority->db);
    dike_config_free(daemon->keys, daemon->key_count, authority);
    return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
