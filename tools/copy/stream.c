#include "tools/copy/stream.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/copy/progress.h"

enum {
    CHUNK_SIZE = 4 << 20 /* a CephFS object, as they usually are */
};

const struct dike_handle dike_standard_input = {
    .side = &dike_side_local, .path = "standard input", .fd = STDIN_FILENO};
const struct dike_handle dike_standard_output = {
    .side = &dike_side_local, .path = "standard output", .fd = STDOUT_FILENO};

/* 0 if it is not known. */
static int64_t size_of(const struct dike_handle *file)
{
    struct stat attr;

    return file->side->fstat(file, &attr) == 0 && S_ISREG(attr.st_mode) ? attr.st_size : 0;
}

static int write_all(const struct dike_handle *to, const char *bytes, size_t size, bool stoppable)
{
    while (size > 0) {
        ssize_t length = to->side->write(to, bytes, size);

        if (length < 0 && length != -EINTR)
            return (int)length;
        if (length > 0) {
            bytes += length;
            size -= (size_t)length;
        }
        if (stoppable && dike_stopping())
            break;
    }
    return 0;
}

static int pump(const struct dike_handle *from, const struct dike_handle *to, bool stoppable)
{
    static char chunk[CHUNK_SIZE];
    struct dike_progress progress = dike_progress_start(from->path, size_of(from));
    ssize_t length;
    int written = 0;

    do {
        length = from->side->read(from, chunk, sizeof(chunk));
        if (length > 0) {
            written = write_all(to, chunk, (size_t)length, stoppable);
            dike_progress_add(&progress, length);
        }
    } while (written == 0 && (length > 0 || length == -EINTR) && !(stoppable && dike_stopping()));
    dike_progress_end(&progress);

    /* Ctrl-C also ends the program that feeds us, which looks just like the end of the input. */
    if (stoppable && dike_stopping())
        return DIKE_EXIT_FAILED;
    if (written < 0 && to == &dike_standard_output)
        return dike_report_output(written);
    if (written < 0)
        return to->side->check(to->path, written);
    return from->side->check(from->path, (int)length);
}

static int pump_whole(const struct dike_handle *from, const struct dike_handle *to, bool stoppable)
{
    int status = pump(from, to, stoppable);

    return status == DIKE_EXIT_OK ? to->side->check(to->path, to->side->finish(to)) : status;
}

int dike_stream(const struct dike_handle *from, const struct dike_handle *to)
{
    return pump(from, to, true);
}

int dike_stream_whole(const struct dike_handle *from, const struct dike_handle *to)
{
    return pump_whole(from, to, true);
}

static int rewind_file(const struct dike_handle *file)
{
    return file->side->check(file->path, file->side->rewind(file));
}

/* A private local copy of a file. */
struct spool {
    char *path;
    struct dike_handle file;
};

/* Leaves the spool ready to be read. Whatever the result, release it with spool_close(). */
static int spool_fill(struct spool *spool, const struct dike_handle *from, bool named)
{
    const char *folder = secure_getenv("TMPDIR");

    /* /tmp is often memory. */
    spool->path = dike_format("%s/dike-XXXXXX", folder && *folder ? folder : "/var/tmp");
    spool->file = (struct dike_handle){
        .side = &dike_side_local, .path = spool->path, .fd = mkostemp(spool->path, O_CLOEXEC)};
    if (spool->file.fd < 0)
        return dike_report("%s: %s; set TMPDIR to a folder with room for a copy", spool->path,
                           dike_strerror(-errno));
    if (!named)
        unlink(spool->path);

    int status = named ? dike_stream_whole(from, &spool->file) : dike_stream(from, &spool->file);
    return status == DIKE_EXIT_OK ? rewind_file(&spool->file) : status;
}

static void spool_close(struct spool *spool, bool remove)
{
    if (spool->file.fd >= 0) {
        if (remove)
            unlink(spool->path);
        close(spool->file.fd);
    }
    free(spool->path);
}

static int overwrite_with_backup(const struct dike_handle *from, const struct dike_handle *to)
{
    struct spool backup;
    bool intact = true;
    int status = spool_fill(&backup, to, true);

    if (status == DIKE_EXIT_OK)
        status = rewind_file(to);
    if (status == DIKE_EXIT_OK) {
        status = dike_stream_whole(from, to);
        intact = status == DIKE_EXIT_OK || (rewind_file(to) == DIKE_EXIT_OK &&
                                            pump_whole(&backup.file, to, false) == DIKE_EXIT_OK);
    }
    if (!intact)
        dike_warn("%s: it may be partly overwritten; its old contents are in %s", to->path,
                  backup.path);
    spool_close(&backup, intact);
    return status;
}

int dike_overwrite(const struct dike_handle *from, const struct dike_handle *to, bool readable)
{
    struct spool input = {.file.fd = -1};
    int status = DIKE_EXIT_OK;

    /* A pipe may take any time, and may itself be reading `to`. */
    if (size_of(from) == 0) {
        status = spool_fill(&input, from, false);
        from = &input.file;
    }
    if (status == DIKE_EXIT_OK)
        status = readable ? overwrite_with_backup(from, to) : dike_stream_whole(from, to);
    spool_close(&input, false);
    return status;
}
