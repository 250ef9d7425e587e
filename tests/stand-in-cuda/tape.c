// One run can record what the host reads, and the same command can then replay it. Kernels then really take no time,
// and do not empty the host's caches as they do here and not on a GPU. Each batch of problems reads from its own place
// in the GPU's memory, so the tape keeps the order of the reads from each place, and not that among them.
#include "ptx.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct {
    size_t offset, bytes;
} Heading;

typedef struct {
    size_t offset;
    long position;
} Cursor;

enum { MOST_PLACES = 256 };

static FILE *tape;

bool replays(void) { return getenv("STAND_IN_REPLAY") != NULL; }

static bool replay(size_t offset, char *values, size_t bytes) {
    static Cursor cursors[MOST_PLACES];
    Cursor *own = cursors;
    while (own->position > 0 && own->offset != offset) {
        if (++own == cursors + MOST_PLACES)
            return false;
    }
    Heading heading;
    fseek(tape, own->position, SEEK_SET);
    while (fread(&heading, sizeof heading, 1, tape)) {
        if (heading.offset != offset) {
            fseek(tape, (long)heading.bytes, SEEK_CUR);
            continue;
        }
        bool whole = heading.bytes == bytes && fread(values, 1, bytes, tape) == bytes;
        *own = (Cursor){offset, ftell(tape)};
        return whole;
    }
    return false;
}

bool use_tape(size_t offset, char *values, size_t bytes) {
    const char *path = getenv(replays() ? "STAND_IN_REPLAY" : "STAND_IN_RECORD");
    if (!path)
        return true;
    if (!tape && !(tape = fopen(path, replays() ? "rb" : "wb")))
        return false;
    return replays() ? replay(offset, values, bytes)
        : fwrite(&(Heading){offset, bytes}, sizeof(Heading), 1, tape) && fwrite(values, 1, bytes, tape) == bytes
            && !fflush(tape);
}
