#include "tests/unit/authorities/authorities.h"

#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/config/textfile.h"
#include "common/pki/pem.h"

enum {
    TIMEOUT_MS = 60000,
    FILE_MAX = 16 << 20
};

struct test_daemon test_pas = {.program = DIKE_PAS, .name = "pas"};
struct test_daemon test_tas = {.program = DIKE_TAS, .name = "tas"};
struct dike_profile *test_provider;
struct dike_profile *test_admin;
struct dike_error test_error;
json_t *test_reply;
struct test_tpm test_own_tpm;

static char folder[] = "/tmp/dike-authorities-XXXXXX";
static struct dike_profile *profiles[16];
static size_t profile_count;

static FILE *create(const char *name, const char *ending, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s%s", name, ending);
    FILE *file = fopen(path, "we");
    ck_assert_ptr_nonnull(file);
    return file;
}

static void launch(struct test_daemon *daemon, const char *option)
{
    char path[PATH_MAX];
    FILE *log = create(daemon->name, ".log", path);
    FILE *config = create(daemon->name, ".conf", path);

    if (!daemon->trust[0])
        snprintf(daemon->trust, sizeof(daemon->trust),
                 "tpm = %s\nunattested_roles = user, host, tas, mds, osd", test_own_tpm.tcti);
    fprintf(config, "listen = %s\nstate = %s\n%s\n%s\n",
            daemon->address[0] ? daemon->address : "127.0.0.1:0", daemon->name, daemon->trust,
            daemon->settings);
    fclose(config);
    daemon->pid = fork();
    ck_assert_int_ge(daemon->pid, 0);
    if (daemon->pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(fileno(log), STDERR_FILENO);
        execl(daemon->program, daemon->program, "--config", path, option, NULL);
        _exit(127);
    }
    fclose(log);
}

static int reap(struct test_daemon *daemon)
{
    int status;

    ck_assert_int_eq(waitpid(daemon->pid, &status, 0), daemon->pid);
    daemon->pid = 0;
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

int test_daemon_run(struct test_daemon *daemon, const char *option)
{
    launch(daemon, option);
    return reap(daemon);
}

static char *read_log(const struct test_daemon *daemon)
{
    char path[PATH_MAX];
    char *text;

    snprintf(path, sizeof(path), "%s.log", daemon->name);
    ck_assert_done(dike_textfile_read(path, &text, &test_error));
    return text;
}

void test_daemon_await(struct test_daemon *daemon, const char *text)
{
    int64_t deadline = dike_uptime_ms() + TIMEOUT_MS;

    for (bool logged = false; !logged; dike_sleep_ms(10)) {
        char *log = read_log(daemon);
        const char *serving = strstr(log, "serving on ");

        logged = strstr(log, text) != NULL;
        if (serving)
            sscanf(serving, "serving on %63s", daemon->address);
        ck_assert_msg(dike_uptime_ms() < deadline, "no \"%s\" in: %.1000s", text, log);
        free(log);
    }
}

void test_daemon_start(struct test_daemon *daemon, const char *text)
{
    launch(daemon, NULL);
    test_daemon_await(daemon, text);
}

void test_daemon_stop(struct test_daemon *daemon)
{
    if (daemon->pid == 0)
        return;
    kill(daemon->pid, SIGTERM);
    ck_assert_msg(reap(daemon) == 0, "see %s/%s.log", folder, daemon->name);
}

bool test_file_has(const char *path, const char *text)
{
    struct dike_writer contents = {0};

    ck_assert_done(dike_file_read(path, FILE_MAX, &contents, &test_error));
    bool found = memmem(contents.data, contents.size, text, strlen(text)) != NULL;
    dike_writer_free(&contents);
    return found;
}

struct dike_profile *test_profile(const char *tenant, const char *name, const char *role)
{
    bool provider = strcmp(tenant, DIKE_PROVIDER_NAME) == 0;
    char place[32];
    char path[PATH_MAX];

    ck_assert_uint_lt(profile_count, DIKE_COUNT(profiles));
    snprintf(place, sizeof(place), "profiles/p%zu", profile_count);
    ck_assert_done(dike_folder_make(place, 0700, &test_error));
    FILE *file = create(place, "/profile.conf", path);
    fprintf(file, "tenant = %s\nname = %s\nrole = %s\nauthority = %s\nroot = ../../pas/root.pem\n",
            tenant, name, role, provider ? test_pas.address : test_tas.address);
    fprintf(file, "tpm = %s\n", test_own_tpm.tcti);
    fclose(file);
    ck_assert_done(
        dike_profile_load(place + strlen("profiles/"), &profiles[profile_count], &test_error));
    return profiles[profile_count++];
}

int test_call(const struct dike_profile *profile, const char *path, const char *body)
{
    char *text = body ? strdup(body) : NULL;

    for (char *quote = text; quote && (quote = strchr(quote, '\''));)
        *quote = '"';
    json_t *request = text ? json_loads(text, 0, NULL) : NULL;
    ck_assert(request || !body);
    json_decref(test_reply);
    int status = dike_certificates_call(profile, path, request, &test_reply, &test_error);
    json_decref(request);
    free(text);
    return status;
}

const char *test_token(void)
{
    const char *token = json_string_value(json_object_get(test_reply, "token"));

    ck_assert_ptr_nonnull(token);
    return token;
}

int test_login(const struct dike_profile *profile, const char *token)
{
    struct dike_credential *credential;
    int status = dike_certificates_fetch(profile, token, &credential, &test_error);

    if (status == 0)
        status = dike_certificates_store(profile, credential, &test_error);
    dike_credential_put(credential);
    return status;
}

struct dike_profile *test_member(const char *tenant, const char *name, const char *role)
{
    struct dike_profile *admin = strcmp(tenant, "acme") == 0 ? test_admin : test_provider;
    struct dike_profile *profile = test_profile(tenant, name, role);
    bool user = profile->role == DIKE_ROLE_USER;
    char body[256];

    if (user)
        snprintf(body, sizeof(body), "{'name': '%s'}", name);
    else
        snprintf(body, sizeof(body), "{'name': '%s', 'role': '%s'}", name, role);
    ck_assert_done(test_call(admin, user ? "/v1/users" : "/v1/nodes", body));
    ck_assert_done(test_login(profile, test_token()));
    return profile;
}

int test_register(const char *name, const struct test_daemon *tas)
{
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    char digits[2 * sizeof(point) + 1];
    char path[PATH_MAX];
    char body[512];
    char *pem;

    ck_assert_done(dike_path_join(path, tas->name, "tas.pub", &test_error));
    ck_assert_done(dike_textfile_read(path, &pem, &test_error));
    ck_assert_done(dike_public_key_from_pem(pem, point, &test_error));
    free(pem);
    snprintf(body, sizeof(body), "{'name': '%s', 'key': '%s'}", name,
             dike_hex_format(point, sizeof(point), digits));
    return test_call(test_provider, "/v1/tenants", body);
}

static struct dike_profile *enrol_admin(const char *tenant, const char *token_file)
{
    struct dike_profile *profile = test_profile(tenant, "admin", "user");
    char *text;

    ck_assert_done(dike_textfile_read(token_file, &text, &test_error));
    ck_assert_done(test_login(profile, dike_textfile_trim(text)));
    free(text);
    return profile;
}

void test_authorities_start(const char *pas_settings, const char *tas_settings)
{
    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
    setenv("DIKE_CONFIG_DIR", folder, true);
    test_own_tpm = test_tpm_start("tpm");
    snprintf(test_pas.settings, sizeof(test_pas.settings), "%s", pas_settings);
    test_daemon_start(&test_pas, "serving on ");
    test_provider = enrol_admin(DIKE_PROVIDER_NAME, "pas/admin.token");

    snprintf(test_tas.settings, sizeof(test_tas.settings),
             "tenant = acme\npas = %s\nroot = pas/root.pem\n%s", test_pas.address, tas_settings);
    ck_assert_int_eq(test_daemon_run(&test_tas, "--init"), 0);
    ck_assert_done(test_register("acme", &test_tas));
    test_daemon_start(&test_tas, "serving on ");
    test_admin = enrol_admin("acme", "tas/admin.token");
}

static int erase(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    (void)file, (void)kind, (void)place;
    return remove(path);
}

void test_authorities_stop(void)
{
    test_daemon_stop(&test_tas);
    test_daemon_stop(&test_pas);
    json_decref(test_reply);
    while (profile_count > 0)
        dike_profile_free(profiles[--profile_count]);
    ck_assert_int_eq(nftw(folder, erase, 8, FTW_DEPTH | FTW_PHYS), 0);
}
