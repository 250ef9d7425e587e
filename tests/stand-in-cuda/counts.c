// The work of each kernel over a whole run, as JSON.
#include "ptx.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    char name[128];
    int64_t launches;
    Work work;
} Count;

enum { MOST_KERNELS = 1024 };

static Count all, kernels[MOST_KERNELS];
static pthread_mutex_t counting = PTHREAD_MUTEX_INITIALIZER;

static void add(Count *count, Work work) {
    count->launches++;
    count->work.warp_instructions += work.warp_instructions;
    count->work.warp_double_instructions += work.warp_double_instructions;
    count->work.sectors += work.sectors;
}

void count_launch(const char *kernel, Work work) {
    pthread_mutex_lock(&counting);
    Count *own = kernels;
    while (own < kernels + MOST_KERNELS - 1 && own->launches > 0 && strcmp(own->name, kernel) != 0)
        own++;
    snprintf(own->name, sizeof own->name, "%s", kernel);
    add(own, work);
    add(&all, work);
    pthread_mutex_unlock(&counting);
}

static void write_fields(FILE *file, const Count *count) {
    fprintf(file,
        "\"launches\": %" PRId64 ", \"warpInstructions\": %" PRId64 ", \"doubleInstructions\": %" PRId64
        ", \"sectorBytes\": %" PRId64,
        count->launches, count->work.warp_instructions, count->work.warp_double_instructions, 32 * count->work.sectors);
}

void write_counts(const char *path, int64_t round_trips, int64_t bytes_copied) {
    FILE *file = fopen(path, "w");
    if (!file) {
        perror(path);
        return;
    }
    fputc('{', file);
    write_fields(file, &all);
    fprintf(file, ", \"roundTrips\": %" PRId64 ", \"bytesCopied\": %" PRId64 ", \"kernels\": {", round_trips,
        bytes_copied);
    for (const Count *own = kernels; own < kernels + MOST_KERNELS && own->launches > 0; own++) {
        fprintf(file, "%s\n  \"%s\": {", own == kernels ? "" : ",", own->name);
        write_fields(file, own);
        fputc('}', file);
    }
    fputs("\n}}\n", file);
    fclose(file);
}
