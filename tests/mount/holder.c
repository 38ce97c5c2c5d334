/*
 * mount_holder FILE: maps the file and prints "ready". Then it takes one letter at a time from
 * standard input, and prints "done" after each. It never closes the file by itself.
 *
 *     w  writes "W" at offset 0      m  stores "M" at offset 1 of the mapping      u  unlocks
 */
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    int fd = argc == 2 ? open(argv[1], O_RDWR) : -1;
    volatile char *map = mmap(NULL, 2, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

    if (map == MAP_FAILED || map[0] == '\0') {
        perror("mount_holder");
        return 1;
    }
    setlinebuf(stdout);
    puts("ready");
    for (int letter; (letter = getchar()) != EOF; puts("done")) {
        if (letter == 'm')
            map[1] = 'M';
        if ((letter == 'w' && pwrite(fd, "W", 1, 0) != 1) ||
            (letter == 'u' && flock(fd, LOCK_UN) < 0))
            perror("mount_holder");
    }
    return 0;
}
