// Runs a kernel as a GPU does: the 32 threads of a warp take each instruction together, and those that have branched
// elsewhere wait where the ways meet. Warps run from the last to the first, so that a kernel cannot rely on their
// order.
#include "ptx.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef union {
    uint64_t u64;
    int64_t s64;
    double f64;
} Value;

typedef Value Register[WARP];

// A bit for each thread of a warp.
typedef uint32_t Lanes;

typedef struct {
    const Kernel *kernel;
    const char *parameters;
    const Allocation *memory;
    Register *registers;
    Work work;
} Launch;

#define EACH_LANE for (int lane = 0; lane < WARP; lane++)
#define EACH_OF(lanes) for (Lanes left = lanes, lane; left && (lane = (Lanes)__builtin_ctz(left), 1); left &= left - 1)
#define A(field) a[lane].field
#define B(field) b[lane].field
#define C(field) c[lane].field
#define GIVE(field, value) EACH_LANE result[lane].field = (value); break

static bool is_narrow(Type type) { return type == U32 || type == S32; }

// The upper half of a 32-bit register is ignored, so it is set where an instruction would see it.
static const Value *widened(Type type, const Value *restrict values, Value *restrict wide) {
    if (type == S32)
        EACH_LANE wide[lane].s64 = (int32_t)values[lane].u64;
    else if (type == U32)
        EACH_LANE wide[lane].u64 = (uint32_t)values[lane].u64;
    return is_narrow(type) ? wide : values;
}

static void compare(const Instruction *instruction, const Value *a, const Value *b, Value *restrict result) {
#define HOLDS(field) (uint64_t)((instruction->outcomes \
    & (A(field) < B(field) ? LESS : A(field) == B(field) ? EQUAL : A(field) > B(field) ? GREATER : UNORDERED)) != 0)
    switch (instruction->type) {
    case F64: GIVE(u64, HOLDS(f64));
    case U64: GIVE(u64, HOLDS(u64));
    default: GIVE(u64, HOLDS(s64));
    }
}

static bool on_doubles(
    const Instruction *instruction, const Value *a, const Value *b, const Value *c, Value *restrict result) {
    switch (instruction->opcode) {
    case ADD: GIVE(f64, A(f64) + B(f64));
    case SUB: GIVE(f64, A(f64) - B(f64));
    case MUL: GIVE(f64, A(f64) * B(f64));
    case DIV: GIVE(f64, A(f64) / B(f64));
    case MAD: GIVE(f64, fma(A(f64), B(f64), C(f64)));
    case ABS: GIVE(f64, fabs(A(f64)));
    case NEG: GIVE(f64, -A(f64));
    case RCP: GIVE(f64, 1 / A(f64));
    case SQRT: GIVE(f64, sqrt(A(f64)));
    default: return false;
    }
    return true;
}

static bool on_integers(
    const Instruction *instruction, const Value *a, const Value *b, const Value *c, Value *restrict result) {
    Register wide_a, wide_b;
    Type type = instruction->type;
    Opcode opcode = instruction->opcode;
    if (opcode == MUL_WIDE || opcode == DIV || opcode == REM || opcode == SHR)
        a = widened(type, a, wide_a), b = widened(type, b, wide_b);
    if ((opcode == DIV || opcode == REM) && type == U64)
        return false;
    switch (opcode) {
    case ADD: GIVE(u64, A(u64) + B(u64));
    case SUB: GIVE(u64, A(u64) - B(u64));
    case MUL: case MUL_WIDE: GIVE(u64, A(u64) * B(u64));
    case MAD: GIVE(u64, A(u64) * B(u64) + C(u64));
    case DIV: GIVE(s64, B(s64) == 0 ? -1 : A(s64) / B(s64));
    case REM: GIVE(s64, B(s64) == 0 ? -1 : A(s64) % B(s64));
    case AND: GIVE(u64, A(u64) & B(u64));
    case OR: GIVE(u64, A(u64) | B(u64));
    case XOR: GIVE(u64, A(u64) ^ B(u64));
    case NOT: GIVE(u64, A(u64) ^ (type == PRED ? 1 : UINT64_MAX));
    case NEG: GIVE(u64, -A(u64));
    case SHL: GIVE(u64, A(u64) << (B(u64) & 63));
    case SHR: GIVE(u64, type == U64 ? A(u64) >> (B(u64) & 63) : (uint64_t)(A(s64) >> (B(u64) & 63)));
    default: return false;
    }
    return true;
}

static void convert(const Instruction *instruction, const Value *a, Value *restrict result) {
    switch ((instruction->type == F64) - (instruction->source == F64)) {
    case 1: GIVE(f64, (double)A(s64));
    case -1: GIVE(s64, fabs(A(f64)) < 0x1p63 ? (int64_t)A(f64) : 0);
    default: GIVE(u64, A(u64));
    }
}

static int compute(Launch *launch, const Instruction *instruction, Lanes lanes) {
    const int *operands = instruction->operands;
    Register *registers = launch->registers, result, wide_a, wide_b;
    const Value *a = registers[operands[1]], *b = registers[operands[2]], *c = registers[operands[3]];
    Type type = instruction->type;
    switch (instruction->opcode) {
    case MOV: GIVE(u64, A(u64));
    case SELP: GIVE(u64, C(u64) ? A(u64) : B(u64));
    case CVT: convert(instruction, widened(instruction->source, a, wide_a), result); break;
    case SETP: compare(instruction, widened(type, a, wide_a), widened(type, b, wide_b), result); break;
    default:
        if (!(type == F64 ? on_doubles : on_integers)(instruction, a, b, c, result))
            return INVALID_PTX;
    }
    Opcode opcode = instruction->opcode;
    if (type == F64 && opcode != MOV && !instruction->is_fused)
        launch->work.warp_double_instructions += opcode == DIV || opcode == RCP || opcode == SQRT ? 9 : 1;
    Value *to = registers[operands[0]];
    EACH_LANE to[lane].u64 = ((uint64_t)lanes >> (uint64_t)lane) & 1 ? result[lane].u64 : to[lane].u64;
    return SUCCESS;
}

static int access_memory(Launch *launch, const Instruction *instruction, Lanes lanes) {
    size_t size = instruction->type == U8 ? 1 : is_narrow(instruction->type) ? 4 : 8;
    size_t bytes = size * (size_t)instruction->count;
    const Value *addresses = launch->registers[instruction->operands[instruction->count]];
    const Allocation *within = launch->memory;
    uintptr_t sectors[WARP];
    int requested = 0;
    EACH_OF(lanes) {
        char *at = (char *)launch->parameters + instruction->offset;
        if (instruction->opcode != LD_PARAM) {
            uintptr_t address = addresses[lane].u64 + (uintptr_t)instruction->offset;
            while (within && address - (uintptr_t)within->start > within->bytes - bytes)
                within = within->next;
            if (!within || (address & (bytes - 1)))
                return within ? MISALIGNED_ADDRESS : ILLEGAL_ADDRESS;
            int same = requested - 1;
            while (same >= 0 && sectors[same] != address / 32)
                same--;
            if (same < 0)
                sectors[requested++] = address / 32;
            at = (char *)address;
        }
        for (int item = 0; item < instruction->count; item++, at += size) {
            uint64_t *value = &launch->registers[instruction->operands[item]][lane].u64;
            if (instruction->opcode != ST)
                *value = size == 8 ? *(uint64_t *)at : size == 4 ? *(uint32_t *)at : *(uint8_t *)at;
            else if (size < 8)
                memcpy(at, value, size);
            else
                *(uint64_t *)at = *value;
        }
    }
    launch->work.sectors += requested;
    return SUCCESS;
}

static Lanes guarded(const Launch *launch, const Instruction *instruction, Lanes lanes) {
    if (instruction->guard == ALWAYS)
        return lanes;
    Lanes holds = 0;
    EACH_LANE holds |= (Lanes)(launch->registers[instruction->guard][lane].u64 & 1) << lane;
    return lanes & (instruction->negated ? ~holds : holds);
}

// Takes these threads from an instruction up to another. Those that part at a branch each go on to where it rejoins.
static int run_warp(Launch *launch, Lanes active, int at, int end) {
    int error = SUCCESS;
    while (!error && active && at != end) {
        const Instruction *instruction = &launch->kernel->code[at++];
        Lanes lanes = guarded(launch, instruction, active);
        launch->work.warp_instructions += !instruction->is_fused;
        if (!lanes)
            continue;
        if (instruction->opcode == RET) {
            active &= ~lanes;
        } else if (instruction->opcode != BRA) {
            error = (instruction->opcode <= ST ? access_memory : compute)(launch, instruction, lanes);
        } else if (lanes == active) {
            at = instruction->target;
        } else {
            error = run_warp(launch, lanes, instruction->target, instruction->rejoins);
            error = error ? error : run_warp(launch, active & ~lanes, at, instruction->rejoins);
            at = instruction->rejoins;
        }
    }
    return error;
}

int run_block(
    const Kernel *kernel, const char *parameters, int block, int block_size, const Allocation *memory, Work *work) {
    Launch launch = {kernel, parameters, memory, malloc((size_t)kernel->registers * sizeof(Register)), *work};
    for (int at = 0; at < kernel->registers; at++)
        EACH_LANE launch.registers[at][lane].u64 = kernel->initial[at];
    int error = SUCCESS;
    for (int first = (block_size - 1) / WARP * WARP; first >= 0 && !error; first -= WARP) {
        EACH_LANE {
            launch.registers[THREAD][lane].s64 = first + lane;
            launch.registers[BLOCK][lane].s64 = block;
            launch.registers[BLOCK_SIZE][lane].s64 = block_size;
        }
        Lanes lanes = block_size - first < WARP ? (1u << (block_size - first)) - 1 : ~0u;
        error = run_warp(&launch, lanes, 0, kernel->length);
    }
    *work = launch.work;
    free(launch.registers);
    return error;
}
