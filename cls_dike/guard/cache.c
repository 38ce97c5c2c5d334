#include "cls_dike/guard/cache.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

/* By default uthash exits when memory runs out, and the process is the OSD. */
#define HASH_NONFATAL_OOM 1
#include <uthash.h>

struct dike_cache_entry {
    struct dike_cache_key key;
    int64_t added_at;
    size_t size;
    UT_hash_handle hh;
    uint8_t value[];
};

int dike_cache_key_of(struct dike_bytes fixed, struct dike_bytes rest, struct dike_cache_key *key)
{
    EVP_MD_CTX *hash = EVP_MD_CTX_new();
    bool hashed = hash && EVP_DigestInit_ex2(hash, EVP_sha256(), NULL) == 1 &&
                  EVP_DigestUpdate(hash, fixed.data, fixed.size) == 1 &&
                  EVP_DigestUpdate(hash, rest.data, rest.size) == 1 &&
                  EVP_DigestFinal_ex(hash, key->bytes, NULL) == 1;

    EVP_MD_CTX_free(hash);
    return hashed ? 0 : -ENOMEM;
}

static void wipe(struct dike_cache_entry *entry)
{
    OPENSSL_cleanse(entry->value, entry->size);
    free(entry);
}

static void trim(struct dike_cache *cache, int64_t now)
{
    struct dike_cache_entry *entry;
    struct dike_cache_entry *next;

    HASH_ITER (hh, cache->entries, entry, next) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of uthash's head. */
        if (HASH_COUNT(cache->entries) <= DIKE_CACHE_ENTRIES &&
            llabs(now - entry->added_at) < DIKE_CACHE_SECONDS)
            break;
        HASH_DEL(cache->entries, entry);
        wipe(entry);
    }
}

static struct dike_cache_entry *find(struct dike_cache *cache, const struct dike_cache_key *key)
{
    struct dike_cache_entry *entry;

    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of uthash's head. */
    HASH_FIND(hh, cache->entries, key, sizeof(*key), entry);
    return entry;
}

bool dike_cache_get(struct dike_cache *cache, const struct dike_cache_key *key, int64_t now,
                    void *value, size_t size)
{
    pthread_mutex_lock(&cache->lock);
    trim(cache, now);

    const struct dike_cache_entry *entry = find(cache, key);
    if (entry)
        memcpy(value, entry->value, size);
    pthread_mutex_unlock(&cache->lock);
    return entry != NULL;
}

void dike_cache_put(struct dike_cache *cache, const struct dike_cache_key *key, int64_t now,
                    const void *value, size_t size)
{
    struct dike_cache_entry *entry = calloc(1, sizeof(*entry) + size);

    if (!entry)
        return;
    entry->key = *key;
    entry->added_at = now;
    entry->size = size;
    memcpy(entry->value, value, size);

    pthread_mutex_lock(&cache->lock);
    if (!find(cache, key))
        HASH_ADD(hh, cache->entries, key, sizeof(entry->key), entry);
    if (!entry->hh.tbl) /* another thread was first, or the table could not grow */
        wipe(entry);
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of uthash's head. */
    trim(cache, now);
    pthread_mutex_unlock(&cache->lock);
}
