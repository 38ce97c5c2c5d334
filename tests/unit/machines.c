/* attestd knows a TPM by its endorsement key, however a machine presents that key. */
#include <errno.h>

#include "attestd/machines.h"
#include "common/tpm/ek_templates.h"
#include "common/tpm/wire.h"
#include "tests/support/suite.h"
#include "tests/support/swtpm.h"

static sqlite3 *db;
static struct dike_error error;

static void set_up(void)
{
    test_scratch_enter();
    ck_assert_int_eq(attestd_machines_open("state", &db, &error), 0);
}

static void tear_down(void)
{
    sqlite3_close(db);
    test_scratch_leave();
}

/* Each enrolment brings another AK. */
static int enrol(const char *name, const TPMT_PUBLIC *ek)
{
    static struct dike_endorsement shown;
    struct attestd_machine machine = {.roles = 1U << DIKE_ROLE_HOST};
    char token[DIKE_TOKEN_SIZE];

    snprintf(machine.name, sizeof(machine.name), "%s", name);
    ck_assert_int_eq(attestd_machine_add(db, &machine, 2, token, &error), 0);
    shown.ek = *ek;
    shown.ak = dike_ek_kinds[0].model;
    memcpy(shown.ak.unique.ecc.x.buffer, name, strlen(name));
    return attestd_machine_enrol(db, name, token, &shown, 1, &error);
}

/* The first three kinds are those of the first release. An ECC key's x begins with a zero. */
static TPMT_PUBLIC key_of_kind(int kind, uint8_t fill)
{
    TPMT_PUBLIC ek = dike_ek_kinds[kind].model;

    if (ek.type == TPM2_ALG_RSA) {
        memset(ek.unique.rsa.buffer, fill, ek.unique.rsa.size);
    } else {
        ek.unique.ecc.x.size = ek.unique.ecc.y.size = (uint16_t)(dike_ek_kinds[kind].bits / 8);
        memset(ek.unique.ecc.x.buffer + 1, fill, ek.unique.ecc.x.size - 1U);
        memset(ek.unique.ecc.y.buffer, fill, ek.unique.ecc.y.size);
    }
    return ek;
}

static TPMT_PUBLIC with_other_padding(TPMT_PUBLIC ek)
{
    if (ek.type == TPM2_ALG_RSA) {
        memmove(ek.unique.rsa.buffer + 1, ek.unique.rsa.buffer, ek.unique.rsa.size++);
        ek.unique.rsa.buffer[0] = 0;
    } else {
        memmove(ek.unique.ecc.x.buffer, ek.unique.ecc.x.buffer + 1, --ek.unique.ecc.x.size);
    }
    return ek;
}

static void expect_taken(TPMT_PUBLIC ek)
{
    TPMT_PUBLIC forms[] = {ek, ek, ek, with_other_padding(ek)};

    forms[1].authPolicy.buffer[0] ^= 1;
    forms[2].objectAttributes ^= TPMA_OBJECT_NODA;
    for (size_t i = 0; i < DIKE_COUNT(forms); i++) {
        ck_assert(dike_ek_is_standard(&forms[i]));
        ck_assert_int_eq(enrol("second", &forms[i]), -EEXIST);
        ck_assert_contains(error.text, "already enrolled");
    }
}

START_TEST(one_key_enrols_once)
{
    TPMT_PUBLIC first = key_of_kind(_i, 0x81);
    TPMT_PUBLIC other = key_of_kind(_i, 0x83);

    first.authPolicy.size = 0;
    ck_assert_int_eq(enrol("first", &first), 0);
    expect_taken(key_of_kind(_i, 0x81));
    ck_assert_int_eq(enrol("second", &other), 0);
}
END_TEST

/* It stored the digest of the key as the TPM gave it, with or without leading zeros. */
START_TEST(a_row_of_the_first_release_keeps_its_key)
{
    TPMT_PUBLIC ek = key_of_kind(_i % 3, 0x81);
    TPMT_PUBLIC given = _i < 3 ? ek : with_other_padding(ek);
    uint8_t encoded[sizeof(given)];
    size_t size = 0;
    uint8_t digest[DIKE_DIGEST_SIZE];
    char digits[2 * DIKE_DIGEST_SIZE + 1];

    ck_assert_uint_eq(Tss2_MU_TPMT_PUBLIC_Marshal(&given, encoded, sizeof(encoded), &size), 0);
    dike_digest((struct dike_bytes){encoded, size}, digest);
    ck_assert_int_eq(dike_db_query(db, NULL, &error,
                                   "INSERT INTO machines VALUES ('old', 'host', '', '', 0, ?, '')",
                                   "[s]", dike_hex_format(digest, sizeof(digest), digits)),
                     0);
    expect_taken(ek);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("machines");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_loop_test(tests, one_key_enrols_once, 0, 4);
    tcase_add_loop_test(tests, a_row_of_the_first_release_keeps_its_key, 0, 5);
    return test_run("machines", tests);
}
