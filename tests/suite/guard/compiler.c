/* A stand-in compiler: NAME -c SOURCE -o OUTPUT. The source holds the MiB to grow to, and `-` is
 * the standard input. Like gcc, it keeps a temporary file, which it removes on SIGTERM. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static char scratch[4096];

static void clean_up(int number) {
    unlink(scratch);
    write(2, "Terminated\n", 11);
    signal(number, SIG_DFL);
    raise(number);
}

int main(int count, char **words) {
    int mebibytes = 0;
    FILE *starts = fopen("starts", "a");
    fprintf(starts, "%s\n", words[4]);
    fclose(starts);
    FILE *source = strcmp(words[2], "-") ? fopen(words[2], "r") : stdin;
    if (count != 5 || !source) return 1;
    fscanf(source, "%d", &mebibytes);

    sigset_t term;
    sigemptyset(&term);
    sigaddset(&term, SIGTERM);
    sigprocmask(SIG_BLOCK, &term, 0);
    signal(SIGTERM, clean_up);
    snprintf(scratch, sizeof scratch, "%s/ccXXXXXX", getenv("TMPDIR"));
    close(mkstemp(scratch));
    sigprocmask(SIG_UNBLOCK, &term, 0);

    /* A restart must undo both of these. */
    char *output = words[4], *flavour = strdup(getenv("FLAVOUR"));
    words[4] = words[2];
    setenv("FLAVOUR", "changed", 1);

    for (int step = 0; step < 2 * mebibytes; step++) {
        mmap(0, 1 << 19, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
        usleep(8000);
    }
    unlink(scratch);
    FILE *object = fopen(output, "a");
    return fprintf(object, "%d %s\n", mebibytes, flavour) < 0 || fclose(object);
}
