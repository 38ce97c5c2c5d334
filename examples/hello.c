/*
 * Writes a file and shares it read-only with another tenant:
 *
 *     cc hello.c $(pkg-config --cflags --libs dikefs) -o hello
 *     DIKE_PROFILE=acme/admin ./hello /acme/hello.txt globex
 */
#include <dikefs.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int write_text(struct dikefs *fs, const char *path, const char *text)
{
    struct dikefs_file *file;

    int status = dikefs_open(fs, path, O_WRONLY | O_CREAT | O_TRUNC, 0644, &file);
    if (status < 0)
        return status;
    ssize_t written = dikefs_write(file, text, strlen(text));
    /* A write that fails in the background is reported here. */
    status = dikefs_close(file);
    return written < 0 ? (int)written : status;
}

int main(int argc, char **argv)
{
    struct dikefs *fs = NULL;

    if (argc != 3) {
        fputs("usage: hello PATH TENANT\n", stderr);
        return 2;
    }
    int status = dikefs_connect(NULL, &fs);
    if (status == 0)
        status = write_text(fs, argv[1], "Hello from libdikefs\n");
    if (status == 0)
        status = dikefs_share(fs, argv[1], argv[2], R_OK, 0);
    if (status < 0)
        fprintf(stderr, "hello: %s\n", dikefs_last_error());
    dikefs_disconnect(fs);
    return status < 0;
}
