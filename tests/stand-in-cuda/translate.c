// The quick way to run a kernel: as C, a thread at a time, with no checks and no counts. It is for large data.
#define _POSIX_C_SOURCE 200809L
#include "ptx.h"

#include <dlfcn.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char *const C_TYPES[] = {"uint32_t", "int32_t", "uint64_t", "int64_t", "double", "uint8_t", "uint8_t"};

// In a form, a digit is that operand as the instruction's type, and w is the 64-bit type of the same sign.
static const char *const FORMS[] = {
    [MOV] = "1", [CVT] = "1", [SELP] = "3 ? 1 : 2", [ADD] = "1 + 2", [SUB] = "1 - 2", [MUL] = "1 * 2",
    [MUL_WIDE] = "(w)1 * 2", [MAD] = "1 * 2 + 3", [DIV] = "1 / 2", [REM] = "1 % 2", [AND] = "1 & 2", [OR] = "1 | 2",
    [XOR] = "1 ^ 2", [NOT] = "~1", [SHL] = "1 << 2", [SHR] = "1 >> 2", [ABS] = "fabs(1)", [NEG] = "-1",
    [RCP] = "true / 1", [SQRT] = "sqrt(1)",
};
static const char *const COMPARISONS[] = {
    "false", "1 < 2", "1 == 2", "1 <= 2", "1 > 2", "1 < 2 || 1 > 2", "1 >= 2", "1 == 1 && 2 == 2",
};

static const char PREAMBLE[] =
    "#include <math.h>\n#include <stdbool.h>\n#include <stdint.h>\n"
    "typedef union { uint64_t bits; double real; } Value;\n"
    "static inline void run_thread(const char *parameters, uint64_t thread, uint64_t block, uint64_t size) {\n";
static const char ENTRY[] =
    "void run(const char *parameters, int block, int size) {\n"
    "for (int thread = 0; thread < size; thread++) run_thread(parameters, thread, block, size);\n}\n";

static void write_operand(FILE *file, Type type, int number) {
    fprintf(file, "(%s)r%d.%s", C_TYPES[type], number, type == F64 ? "real" : "bits");
}

static void write_form(FILE *file, const Instruction *instruction, const char *form) {
    Type type = instruction->opcode == CVT ? instruction->source : instruction->type;
    for (; *form; form++) {
        if (*form >= '1' && *form <= '3')
            write_operand(file, instruction->opcode == SELP && *form == '3' ? PRED : type,
                instruction->operands[*form - '0']);
        else if (*form == 'w')
            fputs(C_TYPES[type == S32 ? S64 : U64], file);
        else
            fputc(*form, file);
    }
}

static void write_access(FILE *file, const Instruction *instruction) {
    const char *field = instruction->type == F64 ? "real" : "bits", *type = C_TYPES[instruction->type];
    if (instruction->opcode == LD_PARAM)
        fprintf(file, "%s *at = (void *)(parameters + %" PRId64 ");", type, instruction->offset);
    else
        fprintf(file, "%s *at = (void *)(r%d.bits + %" PRId64 ");", type, instruction->operands[instruction->count],
            instruction->offset);
    for (int item = 0; item < instruction->count; item++) {
        if (instruction->opcode == ST)
            fprintf(file, "at[%d] = r%d.%s;", item, instruction->operands[item], field);
        else
            fprintf(file, "r%d.%s = at[%d];", instruction->operands[item], field, item);
    }
}

static void write_instruction(FILE *file, const Instruction *instruction) {
    Opcode opcode = instruction->opcode;
    if (opcode == RET || opcode == BRA) {
        fprintf(file, opcode == RET ? "return;" : "goto at%d;", instruction->target);
    } else if (opcode <= ST) {
        write_access(file, instruction);
    } else if (opcode == SETP) {
        // A comparison that holds for NaN is the negation of one that does not.
        bool negates = instruction->outcomes & UNORDERED;
        fprintf(file, "r%d.bits = %s(", instruction->operands[0], negates ? "!" : "");
        write_form(file, instruction, COMPARISONS[(negates ? ~instruction->outcomes : instruction->outcomes) & 7]);
        fputs(");", file);
    } else {
        fprintf(file, "r%d.%s = (%s)(", instruction->operands[0], instruction->type == F64 ? "real" : "bits",
            opcode == MUL_WIDE ? "uint64_t" : C_TYPES[instruction->type]);
        write_form(file, instruction, FORMS[opcode]);
        fputs(instruction->type == PRED ? ") & 1;" : ");", file);
    }
}

static void write_kernel(FILE *file, const Kernel *kernel) {
    fputs(PREAMBLE, file);
    for (int at = 0; at < kernel->registers; at++)
        fprintf(file, "Value r%d = {%" PRIu64 "u};\n", at, kernel->initial[at]);
    fprintf(file, "r%d.bits = thread, r%d.bits = block, r%d.bits = size;\n", THREAD, BLOCK, BLOCK_SIZE);
    for (int at = 0; at <= kernel->length; at++) {
        fprintf(file, "at%d: if (%sr%d.bits) {", at, kernel->code[at].negated ? "!" : "", kernel->code[at].guard);
        write_instruction(file, &kernel->code[at]);
        fputs("}\n", file);
    }
    fprintf(file, "}\n%s", ENTRY);
}

// Like a real driver, it keeps what it has compiled. The name is the FNV-1a hash of the C.
Translated *translate_kernel(const Kernel *kernel, const char *folder) {
    char *text, library[4096], command[3 * sizeof library];
    size_t length;
    FILE *source = open_memstream(&text, &length);
    write_kernel(source, kernel);
    fclose(source);
    uint64_t hash = 0xcbf29ce484222325;
    for (size_t at = 0; at < length; at++)
        hash = (hash ^ (unsigned char)text[at]) * 0x100000001b3;
    snprintf(library, sizeof library, "%016" PRIx64 ".so", hash);
    snprintf(command, sizeof command,
        "cd \"$STAND_IN_CACHE\" && ${CC:-cc} -O1 -march=native -fwrapv -fno-strict-aliasing -fno-math-errno -shared "
        "-fPIC -xc - -lm -o $$ && mv $$ %s", library);
    snprintf(library, sizeof library, "%s/%016" PRIx64 ".so", folder, hash);
    FILE *compiler = access(library, F_OK) == 0 ? NULL : popen(command, "w");
    if (compiler) {
        fputs(text, compiler);
        pclose(compiler);
    }
    free(text);
    void *handle = dlopen(library, RTLD_NOW);
    return handle ? (Translated *)dlsym(handle, "run") : NULL;
}
