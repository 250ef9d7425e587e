// Finds where a warp's threads meet again after a branch, which is the branch's immediate post-dominator. This is the
// iteration of Cooper, Harvey and Kennedy (2001), on the reversed graph of instructions.
#include "ptx.h"

#include <stdlib.h>

// Writes the instructions that can follow one, and returns their number. The one after the last is the exit.
static int successors(const Kernel *kernel, int at, int next[2]) {
    const Instruction *instruction = &kernel->code[at];
    bool jumps = instruction->opcode == BRA || instruction->opcode == RET;
    next[0] = !jumps ? at + 1 : instruction->opcode == BRA ? instruction->target : kernel->length;
    next[1] = at + 1;
    return jumps && instruction->guard != ALWAYS ? 2 : 1;
}

// Gives each instruction that leads to this one its number in postorder, and returns the next number.
static int number_from(const Kernel *kernel, int to, int *numbers, int count) {
    numbers[to] = 0;
    for (int at = 0, next[2]; at < kernel->length; at++) {
        for (int way = successors(kernel, at, next) - 1; way >= 0; way--) {
            if (next[way] == to && numbers[at] < 0)
                count = number_from(kernel, at, numbers, count);
        }
    }
    numbers[to] = count;
    return count + 1;
}

static int first_common(int one, int other, const int *numbers, const int *dominators) {
    while (one != other) {
        if (numbers[one] < numbers[other])
            one = dominators[one];
        else
            other = dominators[other];
    }
    return one;
}

void find_rejoins(Kernel *kernel) {
    int exit = kernel->length;
    size_t bytes = ((size_t)exit + 1) * sizeof(int);
    int *numbers = malloc(bytes), *dominators = malloc(bytes), *order = malloc(bytes);
    for (int at = 0; at <= exit; at++)
        numbers[at] = dominators[at] = -1;
    int count = number_from(kernel, exit, numbers, 0);
    for (int at = 0; at <= exit; at++) {
        if (numbers[at] >= 0)
            order[numbers[at]] = at;
    }

    dominators[exit] = exit;
    for (bool changed = true; changed;) {
        changed = false;
        for (int number = count - 2, next[2]; number >= 0; number--) {
            int at = order[number], found = -1;
            for (int way = successors(kernel, at, next) - 1; way >= 0; way--) {
                if (dominators[next[way]] >= 0)
                    found = found < 0 ? next[way] : first_common(found, next[way], numbers, dominators);
            }
            changed |= dominators[at] != found;
            dominators[at] = found;
        }
    }

    for (int at = 0; at < exit; at++)
        kernel->code[at].rejoins = dominators[at] < 0 ? exit : dominators[at];
    free(numbers);
    free(dominators);
    free(order);
}
