/* dike-attestd: the attestation server and privacy CA. See docs/attestation.md. */
#include <errno.h>
#include <getopt.h>
#include <openssl/x509.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "attestd/machines.h"
#include "attestd/policy.h"
#include "attestd/routes.h"
#include "authority/backup.h"
#include "authority/daemon.h"
#include "common/attest/roles.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/login/await.h"

enum {
    EXIT_USAGE = 2,
    CARRY_ON = -1
};

struct settings {
    struct dike_http_settings http;
    char *state;
    char *profile;
    char *makers;
    char *allowed_states;
    int64_t attestation_lifetime;
    int64_t token_lifetime;
};

struct invocation {
    const struct verb *verb;
    const char *config;
    const char *operand; /* a machine or a folder */
    const char *roles;
    const char *tenant;
    struct settings settings;
    sqlite3 *db;
};

static const struct dike_config_key keys[] = {
    DIKE_HTTP_KEYS(struct settings, http),
    DIKE_REQUIRED_KEY(struct settings, state, DIKE_CONFIG_PATH),
    DIKE_REQUIRED_KEY(struct settings, profile, DIKE_CONFIG_TEXT),
    DIKE_REQUIRED_KEY(struct settings, makers, DIKE_CONFIG_PATH),
    DIKE_REQUIRED_KEY(struct settings, allowed_states, DIKE_CONFIG_PATH),
    {"attestation_lifetime", DIKE_CONFIG_DURATION, offsetof(struct settings, attestation_lifetime),
     .fallback = "5m", .min = DIKE_LIFETIME_MIN, .max = 3600},
    {"token_lifetime", DIKE_CONFIG_DURATION, offsetof(struct settings, token_lifetime),
     .fallback = "24h", .min = 1, .max = DIKE_LIFETIME_MAX},
};

static const char help[] =
    "Usage: dike-attestd --config FILE\n"
    "   or: dike-attestd --config FILE add NAME --roles ROLE,... [--tenant TENANT]\n"
    "   or: dike-attestd --config FILE remove NAME | list | backup FOLDER | restore FOLDER\n"
    "Judge machines by their TPMs. With no command it serves.\n\nCommands:\n"
    "  add      Admit a machine, and print the token for `dike tpm enrol`. The roles are\n"
    "           user, host, tas, mds and osd. Without --tenant it may serve any tenant\n"
    "  remove   Forget a machine, so that its next renewal is refused\n"
    "  list     Show each machine's name, whether it has enrolled, its roles and its tenant\n"
    "  backup   Copy the state to the folder\n"
    "  restore  Fill the empty state folder from there. The others work while it serves\n";

static int get_credential(void *context, struct dike_credential **credential,
                          struct dike_error *error)
{
    return dike_login_credential(((struct attestd *)context)->login, credential, error);
}

static int check_setup(const struct settings *settings, const struct dike_profile *profile,
                       struct dike_error *error)
{
    X509_STORE *makers;
    int status = attestd_makers_load(settings->makers, &makers, error);

    X509_STORE_free(makers);
    if (status == 0 && profile->role != DIKE_ROLE_ATTESTD)
        return dike_fail(error, -EINVAL, "the profile %s must have role = attestd", profile->name);
    return status < 0 ? status : attestd_policy_check(settings->allowed_states, error);
}

static int serve(const struct invocation *invocation, struct dike_error *error)
{
    const struct settings *settings = &invocation->settings;
    struct attestd attestd = {
        .db = invocation->db,
        .makers = settings->makers,
        .policy = settings->allowed_states,
        .lifetime = settings->attestation_lifetime,
    };
    const struct dike_http_service service = {
        .settings = &settings->http,
        .context = &attestd,
        .credential = get_credential,
        .handle = attestd_handle,
    };
    struct dike_profile *profile;
    int status = dike_profile_load(settings->profile, &profile, error);

    dike_http_hold_signals();
    if (status == 0)
        status = check_setup(settings, profile, error);
    if (status == 0)
        status = attestd_challenges_init(&attestd.challenges, error);
    if (status == 0)
        status = dike_await_login(profile, &attestd.login, error);
    if (attestd.login)
        status = dike_http_serve(&service, error);
    dike_login_stop(attestd.login);
    attestd_challenges_clear(&attestd.challenges);
    dike_profile_free(profile);
    return status;
}

static int copy_name(char name[DIKE_NAME_SIZE], const char *text, struct dike_error *error)
{
    if (!dike_name_valid(text))
        return dike_fail(error, -EINVAL,
                         "\"%s\" is not a name; use up to %d letters, digits and _.@-", text,
                         DIKE_NAME_MAX);
    memcpy(name, text, strlen(text) + 1);
    return 0;
}

static int add(const struct invocation *invocation, struct dike_error *error)
{
    struct attestd_machine machine = {0};
    char token[DIKE_TOKEN_SIZE];
    int status = copy_name(machine.name, invocation->operand, error);

    if (status == 0 && invocation->tenant)
        status = copy_name(machine.tenant, invocation->tenant, error);
    if (status == 0)
        status = dike_roles_parse(invocation->roles, &machine.roles, error);
    if (status == 0)
        status =
            attestd_machine_add(invocation->db, &machine,
                                dike_now() + invocation->settings.token_lifetime, token, error);
    if (status == 0)
        puts(token);
    return status;
}

static int remove_machine(const struct invocation *invocation, struct dike_error *error)
{
    return attestd_machine_remove(invocation->db, invocation->operand, error);
}

static int list(const struct invocation *invocation, struct dike_error *error)
{
    json_t *rows;
    int status = attestd_machines_list(invocation->db, &rows, error);

    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const char *tenant = dike_json_text(row, "tenant");

        printf("%-20s %-8s %-21s %s\n", dike_json_text(row, "name"),
               dike_json_number(row, "enrolled") ? "enrolled" : "awaited",
               dike_json_text(row, "roles"), *tenant ? tenant : "all");
    }
    json_decref(rows);
    return status;
}

static struct dike_backup backup_of(const struct invocation *invocation)
{
    return (struct dike_backup){.daemon = "dike-attestd",
                                .state = invocation->settings.state,
                                .folder = invocation->operand};
}

static int back_up(const struct invocation *invocation, struct dike_error *error)
{
    const struct dike_backup backup = backup_of(invocation);

    return dike_backup_write(&backup, invocation->db, error);
}

static int restore(const struct invocation *invocation, struct dike_error *error)
{
    const struct dike_backup backup = backup_of(invocation);

    return dike_backup_restore(&backup, error);
}

static const struct verb {
    const char *word;
    int operands; /* with the word */
    int (*run)(const struct invocation *invocation, struct dike_error *error);
} verbs[] = {{"", 0, serve},    {"add", 2, add},        {"remove", 2, remove_machine},
             {"list", 1, list}, {"backup", 2, back_up}, {"restore", 2, restore}};

static bool choose_verb(int count, char **operands, struct invocation *invocation)
{
    for (size_t i = 0; i < DIKE_COUNT(verbs); i++) {
        if (count != verbs[i].operands || (count > 0 && strcmp(operands[0], verbs[i].word) != 0))
            continue;
        invocation->verb = &verbs[i];
        invocation->operand = count > 1 ? operands[1] : NULL;
        if (verbs[i].run == add)
            return invocation->roles != NULL;
        return !invocation->roles && !invocation->tenant;
    }
    return false;
}

/* Returns CARRY_ON or an exit status. */
static int read_arguments(int argc, char **argv, struct invocation *invocation)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'}, {"roles", required_argument, NULL, 'r'},
        {"tenant", required_argument, NULL, 't'}, {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},      {0},
    };
    int letter;

    /* NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread so far. */
    while ((letter = getopt_long(argc, argv, ":", options, NULL)) > 0 && !strchr(":?", letter)) {
        if (letter == 'c')
            invocation->config = optarg;
        else if (letter == 'r')
            invocation->roles = optarg;
        else if (letter == 't')
            invocation->tenant = optarg;
        else
            return fputs(letter == 'h' ? help : "dike-attestd " DIKE_VERSION "\n", stdout) < 0;
    }
    if (letter < 0 && invocation->config && choose_verb(argc - optind, argv + optind, invocation))
        return CARRY_ON;
    fputs("usage: dike-attestd --config FILE [add NAME --roles ROLE,... [--tenant TENANT] | "
          "remove NAME | list | backup FOLDER | restore FOLDER]\n",
          stderr);
    return EXIT_USAGE;
}

int main(int argc, char **argv)
{
    struct invocation invocation = {0};
    struct dike_error error;
    int outcome = read_arguments(argc, argv, &invocation);

    if (outcome != CARRY_ON)
        return outcome;
    umask(077);

    int status =
        dike_config_load(invocation.config, keys, DIKE_COUNT(keys), &invocation.settings, &error);
    if (status == 0 && invocation.verb->run != restore)
        status = attestd_machines_open(invocation.settings.state, &invocation.db, &error);
    if (status == 0)
        status = invocation.verb->run(&invocation, &error);
    if (status == 0 && fflush(stdout) != 0)
        status = dike_fail(&error, -EIO, "standard output: %s", dike_strerror(-errno));
    if (status < 0)
        dike_log(DIKE_LOG_ERROR, "%s", error.text);
    sqlite3_close(invocation.db);
    dike_config_free(keys, DIKE_COUNT(keys), &invocation.settings);
    return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
