// Reads the PTX of one kernel, as ILGPU lays it out: a declaration, a label or an instruction on each line.
#define _POSIX_C_SOURCE 200809L
#include "ptx.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

typedef struct {
    const char **names;
    int *values, count;
} Symbols;

typedef struct {
    Kernel *kernel;
    Symbols registers, parameters, labels;
    const char **targets;  // The label that each branch names.
} Parser;

static const char *const OPCODES[] = {
    "ret", "bra", "", "ld", "st", "mov", "cvt", "selp", "setp", "add", "sub", "mul", "", "mad", "div", "rem", "and",
    "or", "xor", "not", "shl", "shr", "abs", "neg", "rcp", "sqrt",
};
static const char *const TYPES[] = {"u32", "s32", "u64", "s64", "f64", "pred", "b8"};
static const char *const BITS[] = {"b32", "", "b64"};
static const char *const COMPARISONS[] = {
    "", "lt", "eq", "le", "gt", "ne", "ge", "num", "nan", "ltu", "equ", "leu", "gtu", "neu", "geu",
};
static const char *const WITHOUT_EFFECT[] = {"uni", "lo", "rn", "rzi", "v2", "v4"};

static int find(const char *const *names, int count, const char *name) {
    while (count-- > 0 && strcmp(names[count], name) != 0) {
    }
    return count;
}

static Symbols new_symbols(size_t most) {
    return (Symbols){calloc(most, sizeof(char *)), calloc(most, sizeof(int)), 0};
}

static int define(Symbols *symbols, const char *name, int value) {
    symbols->names[symbols->count] = name;
    return symbols->values[symbols->count++] = value;
}

static int look_up(const Symbols *symbols, const char *name) {
    int at = find(symbols->names, symbols->count, name);
    return at < 0 ? -1 : symbols->values[at];
}

// A register that is read before it is written holds NaN, or a wild address.
static int register_of(Parser *parser, const char *word) {
    int known = look_up(&parser->registers, word);
    if (known >= 0)
        return known;
    Kernel *kernel = parser->kernel;
    kernel->initial[kernel->registers] = word[0] == '%' ? UINT64_MAX
        : strncmp(word, "0d", 2) == 0 ? strtoull(word + 2, NULL, 16) : strtoull(word, NULL, 0);
    return define(&parser->registers, word, kernel->registers++);
}

static bool read_parameter(Parser *parser, const char *line) {
    int alignment, bytes, name, end;
    if (sscanf(line, ".param .align %d .b8 %n%*[^[]%n[%d]", &alignment, &name, &end, &bytes) != 2) {
        if (sscanf(line, ".param .%*c%d %n%*[^,]%n", &bytes, &name, &end) != 1)
            return false;
        alignment = bytes /= 8;
    }
    ((char *)line)[end] = 0;
    int offset = ((int)parser->kernel->parameter_bytes + alignment - 1) / alignment * alignment;
    parser->kernel->parameter_bytes = (size_t)(define(&parser->parameters, line + name, offset) + bytes);
    return true;
}

static bool read_opcode(Instruction *instruction, char *word) {
    char *rest;
    int opcode = find(OPCODES, COUNT(OPCODES), strtok_r(word, ".", &rest)), types = 0;
    for (char *part; (part = strtok_r(NULL, ".", &rest));) {
        int named = find(TYPES, COUNT(TYPES), part), type = named < 0 ? find(BITS, COUNT(BITS), part) : named;
        if (type >= 0)
            *(types++ == 0 ? &instruction->type : &instruction->source) = (Type)type;
        else if (opcode == LD && strcmp(part, "param") == 0)
            opcode = LD_PARAM;
        else if (opcode == MUL && strcmp(part, "wide") == 0)
            opcode = MUL_WIDE;
        else if (opcode == SETP && instruction->outcomes == 0)
            instruction->outcomes = find(COMPARISONS, COUNT(COMPARISONS), part);
        else if (find(WITHOUT_EFFECT, COUNT(WITHOUT_EFFECT), part) < 0)
            return false;
    }
    instruction->opcode = (Opcode)opcode;
    return opcode >= 0 && instruction->outcomes >= 0;
}

static bool read_instruction(Parser *parser, char *line) {
    const char *gaps = " \t,;{}";
    Instruction *instruction = &parser->kernel->code[parser->kernel->length];
    char *rest, *word = strtok_r(line, gaps, &rest), *address = NULL;
    if (word[0] == '@') {
        instruction->negated = word[1] == '!';
        instruction->guard = register_of(parser, word + 1 + instruction->negated);
        word = strtok_r(NULL, gaps, &rest);
    }
    if (!read_opcode(instruction, word))
        return false;
    while ((word = strtok_r(NULL, gaps, &rest))) {
        if (instruction->opcode == BRA)
            parser->targets[parser->kernel->length] = word;
        else if (word[0] == '[')
            address = word + 1;
        else if (instruction->count < COUNT(instruction->operands) - 1)
            instruction->operands[instruction->count++] = register_of(parser, word);
        else
            return false;
    }
    parser->kernel->length++;
    if (!address)
        return true;
    char *end = address + strcspn(address, "+]");
    instruction->offset = *end == '+' ? strtoll(end + 1, NULL, 10) : 0;
    *end = 0;
    if (instruction->opcode == LD_PARAM)
        return instruction->offset += look_up(&parser->parameters, address), look_up(&parser->parameters, address) >= 0;
    instruction->operands[instruction->count] = register_of(parser, address);
    return true;
}

static bool read_line(Parser *parser, char *line) {
    static const char *const passed[] = {"//", ".version", ".target", ".address_size", ".reg"};
    if (sscanf(line, ".visible .entry %127[^(]", parser->kernel->name) == 1)
        return true;
    for (int at = 0; at < COUNT(passed); at++) {
        if (strncmp(line, passed[at], strlen(passed[at])) == 0)
            return true;
    }
    size_t length = strlen(line);
    if (length <= 1)
        return true;
    if (line[length - 1] != ':')
        return line[0] == '.' ? read_parameter(parser, line) : read_instruction(parser, line);
    line[length - 1] = 0;
    define(&parser->labels, line, parser->kernel->length);
    return true;
}

// PTX lets the assembler fuse a product of doubles with the addition that is its only use, and ptxas does.
static void mark_fused(Kernel *kernel) {
    for (Instruction *own = kernel->code, *end = own + kernel->length; own < end; own++) {
        int uses = 0, additions = 0;
        for (const Instruction *other = kernel->code; own->opcode == MUL && own->type == F64 && other < end; other++) {
            for (int at = other == own; at < other->count; at++) {
                uses += other->operands[at] == own->operands[0];
                additions += other->operands[at] == own->operands[0] && (other->opcode == ADD || other->opcode == SUB)
                    && !other->takes_product;
            }
        }
        own->is_fused = uses == 1 && additions == 1;
        for (Instruction *other = kernel->code; own->is_fused && other < end; other++)
            other->takes_product |= other->operands[1] == own->operands[0] || other->operands[2] == own->operands[0];
    }
}

static bool read_kernel(Parser *parser, char *text, const char *original) {
    static const char *const special[] = {"always", "%tid.x", "%ctaid.x", "%ntid.x"};
    Kernel *kernel = parser->kernel;
    for (; kernel->registers < FIRST_NAMED; kernel->registers++)
        kernel->initial[define(&parser->registers, special[kernel->registers], kernel->registers)] = 1;
    for (char *rest, *line = strtok_r(text, "\r\n", &rest); line; line = strtok_r(NULL, "\r\n", &rest)) {
        while (isspace((unsigned char)*line))
            line++;
        int length = (int)strlen(line);
        if (!read_line(parser, line)) {
            fprintf(stderr, "The stand-in driver does not know this PTX: %.*s\n", length, original + (line - text));
            return false;
        }
    }
    for (int at = 0; at < kernel->length; at++) {
        if (parser->targets[at] && (kernel->code[at].target = look_up(&parser->labels, parser->targets[at])) < 0)
            return false;
    }
    find_rejoins(kernel);
    mark_fused(kernel);
    return true;
}

Kernel *parse_kernel(const char *text) {
    // No instruction, label or operand is shorter than two characters. The instruction after the last is a ret.
    size_t most = strlen(text) / 2 + FIRST_NAMED;
    Kernel *kernel = calloc(1, sizeof *kernel);
    kernel->code = calloc(most, sizeof *kernel->code);
    kernel->initial = calloc(most, sizeof *kernel->initial);
    Parser parser = {kernel, new_symbols(most), new_symbols(most), new_symbols(most), calloc(most, sizeof(char *))};
    char *copy = strdup(text);
    bool known = read_kernel(&parser, copy, text);
    void *scratch[] = {
        copy, parser.targets, parser.registers.names, parser.registers.values, parser.parameters.names,
        parser.parameters.values, parser.labels.names, parser.labels.values,
    };
    for (int at = 0; at < COUNT(scratch); at++)
        free(scratch[at]);
    if (!known)
        free_kernel(kernel);
    return known ? kernel : NULL;
}

void free_kernel(Kernel *kernel) {
    free(kernel->code);
    free(kernel->initial);
    free(kernel);
}
