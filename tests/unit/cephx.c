/* Which clusters count as fixed. The answers have the form that Ceph 20.2.4 gives them. */
#include "tools/doctor/cephx.h"

#include <errno.h>

#include "tests/support/suite.h"

#define FIXED "20.2.4"
#define SAFE "aes256k"

static struct dike_error reason;

static json_t *running(const char *release)
{
    return json_pack("{s{s++i si}}", "overall", "ceph version ", release, " (0123abc) x (stable)",
                     1, "ceph version 20.2.5 (4567def) tentacle (stable)", 3);
}

static json_t *ciphers(const char *allowed, const char *service)
{
    return json_pack("{s[{ss}] s{ss}}", "auth_allowed_ciphers", "name", allowed,
                     "auth_service_cipher", "name", service);
}

static json_t *reporting(const char *check)
{
    return json_pack("{s{s{}}}", "checks", check);
}

/* Takes over the answers. */
static int judge(json_t *versions, json_t *monitors, json_t *health)
{
    int status = dike_cephx_judge(versions, monitors, health, &reason);

    json_decref(versions);
    json_decref(monitors);
    json_decref(health);
    return status;
}

START_TEST(every_daemon_needs_a_fixed_release)
{
    static const char *const fixed[] = {"19.2.6",          "19.2.10", "20.2.4", "20.2.11",
                                        "20.2.4-12-gabcd", "21.2.0",  "22.2.1"};
    static const char *const unfixed[] = {"16.2.15",    "18.2.7",      "18.2.99", "19.2.5",
                                          "20.1.9",     "20.2.3-9-g1", "21.0.0",  "9.2.6",
                                          "19.2.5-100", "Development", ""};

    for (size_t i = 0; i < DIKE_COUNT(fixed); i++)
        ck_assert_msg(judge(running(fixed[i]), ciphers(SAFE, SAFE), reporting("OSD_DOWN")) == 0,
                      "%s", reason.text);
    for (size_t i = 0; i < DIKE_COUNT(unfixed); i++) {
        ck_assert_msg(judge(running(unfixed[i]), ciphers(SAFE, SAFE), reporting("OSD_DOWN")) < 0,
                      "%s", unfixed[i]);
        ck_assert_ptr_nonnull(strstr(reason.text, "lacks the fixes"));
    }
}
END_TEST

START_TEST(an_old_key_type_or_an_unknown_answer_is_unfixed)
{
    json_t *both = ciphers(SAFE, SAFE);

    json_array_append_new(json_object_get(both, "auth_allowed_ciphers"),
                          json_pack("{ss}", "name", "aes"));
    const int verdicts[] = {
        judge(running(FIXED), both, reporting("OSD_DOWN")),
        judge(running(FIXED), ciphers("aes", SAFE), reporting("OSD_DOWN")),
        judge(running(FIXED), ciphers(SAFE, "aes"), reporting("OSD_DOWN")),
        judge(running(FIXED), ciphers(SAFE, SAFE),
              reporting("AUTH_INSECURE_ROTATING_SERVICE_KEY_TYPE")),
        judge(running(FIXED), ciphers(SAFE, SAFE), reporting("AUTH_EMERGENCY_CIPHERS_SET")),
        judge(NULL, ciphers(SAFE, SAFE), reporting("OSD_DOWN")),
        judge(running(FIXED), json_object(), reporting("OSD_DOWN")),
        judge(running(FIXED), ciphers(SAFE, SAFE), NULL),
    };
    for (size_t i = 0; i < DIKE_COUNT(verdicts); i++)
        ck_assert_msg(verdicts[i] == -EPERM, "case %zu", i);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("cephx");

    tcase_add_test(tests, every_daemon_needs_a_fixed_release);
    tcase_add_test(tests, an_old_key_type_or_an_unknown_answer_is_unfixed);
    return test_run("cephx", tests);
}
