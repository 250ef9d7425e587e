// The part of PTX that Aqmm's kernels use. It has no barriers, shared memory, atomics or single precision.
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { WARP = 32 };

// CUresult.
enum {
    SUCCESS = 0,
    INVALID_VALUE = 1,
    OUT_OF_MEMORY = 2,
    INVALID_DEVICE = 101,
    INVALID_CONTEXT = 201,
    INVALID_PTX = 218,
    INVALID_HANDLE = 400,
    NOT_FOUND = 500,
    ILLEGAL_ADDRESS = 700,
    MISALIGNED_ADDRESS = 716,
    LAUNCH_FAILED = 719,
};

typedef enum {
    RET, BRA, LD_PARAM, LD, ST, MOV, CVT, SELP, SETP, ADD, SUB, MUL, MUL_WIDE, MAD, DIV, REM, AND, OR, XOR, NOT, SHL,
    SHR, ABS, NEG, RCP, SQRT,
} Opcode;

typedef enum { U32, S32, U64, S64, F64, PRED, U8 } Type;

// A comparison is the set of outcomes for which it holds.
enum { LESS = 1, EQUAL = 2, GREATER = 4, UNORDERED = 8 };

// The first registers. Constants have registers too, so that every operand is one.
enum { ALWAYS, THREAD, BLOCK, BLOCK_SIZE, FIRST_NAMED };

typedef struct {
    Opcode opcode;
    Type type, source;
    int guard, outcomes, target;
    int rejoins;  // Of a branch: the first instruction that every way from it passes through.
    bool negated;
    bool is_fused, takes_product;  // Of a product and an addition that a card runs as one instruction.
    int count, operands[5];  // In PTX's order, but that an address comes last.
    int64_t offset;
} Instruction;

typedef struct {
    Instruction *code;
    uint64_t *initial;  // Of each register.
    int length, registers;
    size_t parameter_bytes;
    char name[128];
} Kernel;

typedef struct Allocation {
    char *start;
    size_t bytes;
    struct Allocation *next;
} Allocation;

// What a GPU would be kept busy by. A warp takes as long over an instruction for one thread as for all of them, and
// over a division or a root of doubles as for nine others. An access requests each 32-byte sector that it touches.
typedef struct {
    int64_t warp_instructions, warp_double_instructions, sectors;
} Work;

// Returns NULL, and says why on standard error, if the text has anything unknown.
Kernel *parse_kernel(const char *text);

void free_kernel(Kernel *kernel);

// Sets where the threads of each branch meet again.
void find_rejoins(Kernel *kernel);

typedef void Translated(const char *parameters, int block, int block_size);

// The folder is the one that STAND_IN_CACHE names. Returns NULL if the compiler fails.
Translated *translate_kernel(const Kernel *kernel, const char *folder);

// Runs one block of threads. Every access must be aligned, and within one of these allocations.
int run_block(
    const Kernel *kernel, const char *parameters, int block, int block_size, const Allocation *memory, Work *work);

// Adds a launch to the counts that STAND_IN_COUNTS gets.
void count_launch(const char *kernel, Work work);

void write_counts(const char *path, int64_t round_trips, int64_t bytes_copied);

// Records what the host reads from an offset of the GPU's memory, or replays it. False if the tape lacks it.
bool use_tape(size_t offset, char *values, size_t bytes);

bool replays(void);
