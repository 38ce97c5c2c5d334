#include "attestd/verify/challenge.h"

#include <errno.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <uthash.h>

/* Only the process that made a nonce reads it. */
struct nonce {
    int64_t expires_ms;
    uint8_t random[8];
    uint8_t tag[DIKE_DIGEST_SIZE];
};

_Static_assert(sizeof(struct nonce) == DIKE_NONCE_SIZE, "a nonce has no padding");

struct attestd_spent {
    struct nonce nonce;
    UT_hash_handle hh;
};

int attestd_challenges_init(struct attestd_challenges *challenges, struct dike_error *error)
{
    challenges->spent = NULL;
    if (RAND_priv_bytes(challenges->secret, sizeof(challenges->secret)) != 1)
        return dike_openssl_fail(error, -EIO, "cannot get random bytes");
    return 0;
}

static void forget_expired(struct attestd_challenges *challenges, int64_t now_ms)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of uthash's head. */
    while (challenges->spent && challenges->spent->nonce.expires_ms <= now_ms) {
        struct attestd_spent *oldest = challenges->spent;

        HASH_DEL(challenges->spent, oldest); /* NOLINT(clang-analyzer-unix.Malloc) */
        free(oldest);
    }
}

void attestd_challenges_clear(struct attestd_challenges *challenges)
{
    forget_expired(challenges, INT64_MAX);
    OPENSSL_cleanse(challenges->secret, sizeof(challenges->secret));
}

/* `purpose` keeps a nonce's tag, which is public, from ever being an answer. */
static int tag_of(const struct attestd_challenges *challenges, uint8_t purpose,
                  struct dike_bytes bytes, uint8_t tag[DIKE_DIGEST_SIZE], struct dike_error *error)
{
    uint8_t message[1 + DIKE_DIGEST_SIZE] = {purpose};

    dike_digest(bytes, message + 1);
    if (!HMAC(EVP_sha256(), challenges->secret, sizeof(challenges->secret), message,
              sizeof(message), tag, NULL))
        return dike_openssl_fail(error, -EIO, "cannot compute a challenge");
    return 0;
}

int attestd_answer_for(const struct attestd_challenges *challenges, struct dike_bytes request,
                       uint8_t answer[DIKE_DIGEST_SIZE], struct dike_error *error)
{
    return tag_of(challenges, 'a', request, answer, error);
}

static int tag_nonce(const struct attestd_challenges *challenges, struct nonce *nonce,
                     struct dike_error *error)
{
    return tag_of(challenges, 'n',
                  (struct dike_bytes){(const uint8_t *)nonce, offsetof(struct nonce, tag)},
                  nonce->tag, error);
}

int attestd_nonce_make(const struct attestd_challenges *challenges, int64_t now_ms,
                       uint8_t nonce[DIKE_NONCE_SIZE], struct dike_error *error)
{
    struct nonce made = {.expires_ms = now_ms + ATTESTD_NONCE_LIFETIME_MS};
    int status = RAND_bytes(made.random, sizeof(made.random)) == 1
                     ? tag_nonce(challenges, &made, error)
                     : dike_openssl_fail(error, -EIO, "cannot get random bytes");

    memcpy(nonce, &made, sizeof(made));
    return status;
}

int attestd_nonce_spend(struct attestd_challenges *challenges, const uint8_t nonce[DIKE_NONCE_SIZE],
                        int64_t now_ms, struct dike_error *error)
{
    struct attestd_spent *spent;
    struct nonce ours;

    memcpy(&ours, nonce, sizeof(ours));
    int status = tag_nonce(challenges, &ours, error);
    if (status < 0)
        return status;
    if (CRYPTO_memcmp(&ours, nonce, sizeof(ours)) != 0)
        return dike_fail(error, -EKEYREJECTED, "the nonce is not from this run of attestd");
    if (ours.expires_ms <= now_ms)
        return dike_fail(error, -EKEYREJECTED, "the nonce is more than %d s old",
                         ATTESTD_NONCE_LIFETIME_MS / 1000);

    forget_expired(challenges, now_ms);
    HASH_FIND(hh, challenges->spent, &ours, sizeof(ours), spent);
    if (spent)
        return dike_fail(error, -EKEYREJECTED, "the quote is a replay: its nonce has been used");
    spent = calloc(1, sizeof(*spent));
    if (!spent)
        return dike_fail(error, -ENOMEM, "out of memory");
    spent->nonce = ours;
    HASH_ADD(hh, challenges->spent, nonce, sizeof(ours), spent);
    return 0;
}
