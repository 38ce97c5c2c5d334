/* What the provider's servers sign: tickets, revocation lists and attestation certificates. */
#include <openssl/err.h>

#include "common/attest/attestation.h"
#include "common/revocation/covers.h"
#include "tests/fuzz/driver/fuzz.h"
#include "tests/support/pki.h"

static struct dike_credential *root;
static struct dike_credential *mds;
static const struct dike_ticket ticket = {.pool_namespace = "blue",
                                          .ino = 0xabc,
                                          .rights = DIKE_TICKET_READ,
                                          .min_level = DIKE_LEVEL_ALLDATA,
                                          .user = "alice",
                                          .client = "laptop",
                                          .not_before = FUZZ_NOW,
                                          .not_after = FUZZ_NOW + 300};
static const struct dike_attestation attestation = {
    {DIKE_ROLE_HOST, "acme", {4}}, "laptop", FUZZ_NOW, FUZZ_NOW + 300};

static void seed_list(void)
{
    struct dike_revoked entries[] = {{.kind = DIKE_REVOKED_MEMBER, .name = "bob", .bound = 5},
                                     {.kind = DIKE_REVOKED_UID, .number = 1001},
                                     {.kind = DIKE_REVOKED_TICKETS, .bound = 2}};
    struct dike_list list = {.version = 3,
                             .whole = true,
                             .group_count = 1,
                             .count = DIKE_COUNT(entries),
                             .entries = entries};
    struct dike_writer input = {0};

    fuzz_require(dike_list_sign(&list, root->key, &input, NULL) == 0);
    input.size -= DIKE_SIGNATURE_SIZE;
    fuzz_seed_written(&input);
}

void fuzz_start(void)
{
    struct dike_writer input = {0};

    root = test_pki_root(FUZZ_NOW);

    struct dike_credential *group = test_pki_node(root, DIKE_ROLE_OSD_GROUP, "osds");
    struct dike_credential *attestd = test_pki_node(root, DIKE_ROLE_ATTESTD, "attestd");
    mds = test_pki_mds(root, group);
    fuzz_require(dike_ticket_sign(&ticket, mds, &input, NULL) == 0);
    fuzz_seed_written(&input);
    fuzz_require(dike_attestation_sign(attestd, &attestation, &input, NULL) == 0);
    fuzz_seed_written(&input);
    seed_list();
    dike_credential_put(attestd);
    dike_credential_put(group);
}

/* A list is read only after its signature, so the input gets one. */
static void read_as_list(struct dike_bytes body)
{
    uint8_t signature[DIKE_SIGNATURE_SIZE];
    struct dike_writer bytes = {0};
    struct dike_list *list;

    fuzz_require(dike_key_sign(root->key, body, signature, NULL) == 0);
    dike_write_bytes(&bytes, body.data, body.size);
    dike_write_bytes(&bytes, signature, sizeof(signature));
    if (dike_list_verify(root->root, dike_writer_bytes(&bytes), NULL, &list, NULL) == 0)
        dike_list_covers_ticket(list, &ticket);
    dike_list_put(list);
    dike_writer_free(&bytes);
}

void fuzz_one(struct dike_bytes input)
{
    struct dike_signed_ticket decoded;
    struct dike_attestation found;
    struct dike_error error;

    if (dike_ticket_decode(input, &decoded) == 0 &&
        dike_ticket_verify(&decoded, mds->identity.key) == 0)
        fuzz_require(decoded.ticket.ino == ticket.ino && decoded.ticket.rights == ticket.rights);
    if (dike_attestation_verify(root->root, input, &attestation.subject, FUZZ_NOW, &found,
                                &error) == 0)
        fuzz_require(strcmp(found.machine, attestation.machine) == 0);
    read_as_list(input);
    ERR_clear_error();
}
