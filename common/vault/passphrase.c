#include "common/vault/passphrase.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/pki/pem.h"

static struct {
    pthread_mutex_t lock; /* guards the rest */
    char folder[PATH_MAX];
    char passphrase[DIKE_PASSPHRASE_SIZE];
} typed = {.lock = PTHREAD_MUTEX_INITIALIZER};

static const char *find_file(const char *configured, char credential[PATH_MAX])
{
    const char *folder = secure_getenv("CREDENTIALS_DIRECTORY");

    if (configured)
        return configured;
    if (folder && dike_path_join(credential, folder, "dike-passphrase", NULL) == 0 &&
        access(credential, F_OK) == 0)
        return credential;
    return NULL;
}

bool dike_passphrase_on_file(const char *configured)
{
    char credential[PATH_MAX];

    return find_file(configured, credential) != NULL;
}

/* What an editor adds must not count, or the same words would fail when typed. */
static struct dike_bytes first_line(struct dike_bytes contents)
{
    if (contents.size >= 3 && memcmp(contents.data, "\xef\xbb\xbf", 3) == 0)
        contents = (struct dike_bytes){contents.data + 3, contents.size - 3};

    struct dike_reader file = dike_reader_of(contents);
    struct dike_reader line = dike_reader_of(dike_read_until(&file, '\n'));
    return dike_read_until(&line, '\r');
}

static int read_file(const char *path, char passphrase[DIKE_PASSPHRASE_SIZE],
                     struct dike_error *error)
{
    struct dike_writer contents = {0};

    if (dike_file_check_private(path, "passphrase", error) < 0)
        return -EPERM;
    int status = dike_file_read(path, DIKE_PASSPHRASE_SIZE - 1, &contents, error) < 0 ? -ENOKEY : 0;
    struct dike_bytes line = first_line(dike_writer_bytes(&contents));

    if (status == 0 && (line.size == 0 || memchr(line.data, '\0', line.size)))
        status =
            dike_fail(error, -ENOKEY, "%s: the first line must be the passphrase, in UTF-8", path);
    if (status == 0)
        *(char *)mempcpy(passphrase, line.data, line.size) = '\0';
    dike_secret_free(&contents);
    return status;
}

static int ask(const char *folder, bool is_new, char passphrase[DIKE_PASSPHRASE_SIZE],
               struct dike_error *error)
{
    char shown[256];
    char prompt[sizeof(shown) + 64];
    /* Without a terminal OpenSSL would read standard input, which belongs to the command. */
    int terminal = open("/dev/tty", O_RDWR | O_CLOEXEC | O_NOCTTY);

    if (terminal < 0)
        return dike_fail(error, -ENOKEY,
                         "there is no terminal to ask for a passphrase on; set %spassphrase_file "
                         "in the configuration",
                         is_new ? "tpm or " : "");
    close(terminal);
    snprintf(prompt, sizeof(prompt),
             "%s for the keys in %s: ", is_new ? "New passphrase" : "Passphrase",
             dike_text_escape(folder, shown, sizeof(shown)));
    if (EVP_read_pw_string_min(passphrase, 1, DIKE_PASSPHRASE_SIZE - 1, prompt, is_new) == 0)
        return 0;
    ERR_clear_error();
    OPENSSL_cleanse(passphrase, DIKE_PASSPHRASE_SIZE);
    return dike_fail(error, -ENOKEY, "no passphrase was typed%s", is_new ? " twice alike" : "");
}

int dike_passphrase_get(const char *configured, const char *path, bool is_new,
                        char passphrase[DIKE_PASSPHRASE_SIZE], struct dike_error *error)
{
    char found[PATH_MAX];
    const char *file = find_file(configured, found);
    const char *slash = strrchr(path, '/');
    int status = 0;

    if (file)
        return read_file(file, passphrase, error);

    snprintf(found, sizeof(found), "%.*s", slash ? (int)(slash - path) : 1, slash ? path : ".");
    pthread_mutex_lock(&typed.lock);
    if (typed.passphrase[0] == '\0' || strcmp(typed.folder, found) != 0) {
        memcpy(typed.folder, found, sizeof(found));
        status = ask(found, is_new, typed.passphrase, error);
    }
    if (status < 0)
        OPENSSL_cleanse(typed.passphrase, DIKE_PASSPHRASE_SIZE);
    memcpy(passphrase, typed.passphrase, DIKE_PASSPHRASE_SIZE);
    pthread_mutex_unlock(&typed.lock);
    return status;
}

void dike_passphrase_forget(void)
{
    pthread_mutex_lock(&typed.lock);
    OPENSSL_cleanse(typed.passphrase, DIKE_PASSPHRASE_SIZE);
    pthread_mutex_unlock(&typed.lock);
}
