// A stand-in for the CUDA driver. It has the calls that ILGPU makes, and runs kernels on the processor.
// It counts what it is asked to do, and a test can make it fail. It says nothing of a real GPU's speed.
#define _POSIX_C_SOURCE 200809L
#include "ptx.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { GPUS = 2 };

// Tests read the counts and set the faults. StandInCuda.cs has the same fields.
typedef struct {
    int64_t launches, copies, round_trips, bytes_copied, bytes_held, refusals;
    int64_t strays;          // Calls to free what was never made.
    int64_t is_busy;         // Whether the host is now waiting out the delay.
    Work work;
    double seconds;          // Spent on what a GPU would do.
    int64_t most_bytes;      // If not zero, other programs hold the rest of the memory.
    int64_t failing_launch;  // If not zero, this launch fails, and so does every later call.
    int64_t delay;           // The microseconds that each answer takes.
} Meter;

typedef struct {
    Meter meter;
    Allocation *memory;
} Gpu;

typedef struct {
    Kernel *kernel;
    Gpu *gpu;
    Translated *translated;
} Module;

static const size_t MEMORY = (size_t)16 << 30;

// To count a large launch quickly, about so many of its blocks are interpreted, and the rest run as C.
enum { SAMPLED_BLOCKS = 48 };

static Gpu gpus[GPUS];
static _Thread_local Gpu *current;

Meter *standInMeter(int gpu) { return &gpus[gpu].meter; }

// The file that M_REPORT names gets the sums of the meters, on one line, for scripts.
__attribute__((destructor)) static void report(void) {
    Meter all = {0};
    for (int gpu = 0; gpu < GPUS; gpu++) {
        const Meter *meter = standInMeter(gpu);
        all.seconds += meter->seconds, all.launches += meter->launches;
        all.copies += meter->copies, all.bytes_copied += meter->bytes_copied;
        all.round_trips += meter->round_trips;
        if (!getenv("STAND_IN_PRINTS") || meter->launches == 0)
            continue;
        fprintf(stderr, "cuda:%d: %" PRId64 " launches, %" PRId64 " round trips, %" PRId64 " bytes copied\n", gpu,
            meter->launches, meter->round_trips, meter->bytes_copied);
        if (meter->work.warp_instructions == 0)
            continue;
        fprintf(stderr, "%" PRId64 " warp instructions, %" PRId64 " of them on doubles, %" PRId64 " sectors\n",
            meter->work.warp_instructions, meter->work.warp_double_instructions, meter->work.sectors);
    }
    if (getenv("STAND_IN_COUNTS"))
        write_counts(getenv("STAND_IN_COUNTS"), all.round_trips, all.bytes_copied);
    FILE *file = getenv("M_REPORT") ? fopen(getenv("M_REPORT"), "w") : NULL;
    if (file) {
        fprintf(file, "%.3f %" PRId64 " %" PRId64 " %" PRId64 "\n", all.seconds, all.launches, all.copies,
            all.bytes_copied);
        fclose(file);
    }
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static int health(void) {
    if (!current)
        return INVALID_CONTEXT;
    const Meter *meter = &current->meter;
    return meter->failing_launch && meter->launches >= meter->failing_launch ? LAUNCH_FAILED : SUCCESS;
}

static const Allocation *holder(const char *start, size_t bytes) {
    const Allocation *own = current->memory;
    while (own && !(start >= own->start && start + bytes <= own->start + own->bytes))
        own = own->next;
    return own;
}

int cuInit(unsigned) { return SUCCESS; }

int cuDriverGetVersion(int *version) { return *version = 12040, SUCCESS; }

int cuGetErrorString(int error, const char **text) {
    switch (error) {
    case OUT_OF_MEMORY: return *text = "out of memory", SUCCESS;
    case INVALID_CONTEXT: return *text = "no context, or that of another GPU", SUCCESS;
    case INVALID_PTX: return *text = "unknown PTX", SUCCESS;
    case NOT_FOUND: return *text = "no kernel of that name", SUCCESS;
    case ILLEGAL_ADDRESS: return *text = "an access out of bounds", SUCCESS;
    case MISALIGNED_ADDRESS: return *text = "a misaligned access", SUCCESS;
    case LAUNCH_FAILED: return *text = "the launch failed", SUCCESS;
    default: return *text = "an invalid argument", SUCCESS;
    }
}

int cuDeviceGetCount(int *count) { return *count = getenv("STAND_IN_TWO_GPUS") ? GPUS : 1, SUCCESS; }

int cuDeviceGet(int *device, int ordinal) { return *device = ordinal, ordinal < GPUS ? SUCCESS : INVALID_DEVICE; }

int cuDeviceGetName(char *name, int length, int device) {
    return snprintf(name, (size_t)length, "Stand-in GPU %d", device), SUCCESS;
}

int cuDeviceTotalMem_v2(size_t *bytes, int) { return *bytes = MEMORY, SUCCESS; }

int cuDeviceGetAttribute(int *value, int attribute, int device) {
    // By CUdevice_attribute: the limits of a block and a grid, the warp, the multiprocessors, the PCI bus, by which
    // ILGPU tells GPUs apart, and sm_75, whose PTX assembles for every later card.
    const int values[] = {
        [1] = 1024, [2] = 1024, [3] = 1024, [4] = 64, [5] = INT32_MAX, [6] = 65535, [7] = 65535, [8] = 49152,
        [9] = 65536, [10] = WARP, [16] = 108, [33] = device, [39] = 1024, [75] = 7, [76] = 5,
    };
    return *value = (size_t)attribute < sizeof values / sizeof *values ? values[attribute] : 0, SUCCESS;
}

int cuCtxCreate_v2(Gpu **context, unsigned, int device) { return *context = current = &gpus[device], SUCCESS; }

int cuCtxDestroy_v2(Gpu *) { return SUCCESS; }

int cuCtxSetCurrent(Gpu *context) { return current = context, SUCCESS; }

int cuCtxGetCacheConfig(int *config) { return *config = 0, SUCCESS; }

int cuCtxGetSharedMemConfig(int *config) { return *config = 0, SUCCESS; }

int cuCtxSynchronize(void) { return health(); }

int cuStreamSynchronize(void *) { return health(); }

int cuMemAlloc_v2(char **start, size_t bytes) {
    if (health())
        return health();
    Meter *meter = &current->meter;
    if ((size_t)meter->bytes_held + bytes > (meter->most_bytes ? (size_t)meter->most_bytes : MEMORY))
        return meter->refusals++, OUT_OF_MEMORY;

    // What has not been written is NaN.
    double began = now();
    *start = memset(aligned_alloc(256, (bytes + 255) / 256 * 256), 0xff, replays() ? 0 : bytes);
    meter->seconds += now() - began;
    Allocation *allocation = malloc(sizeof *allocation);
    *allocation = (Allocation){*start, bytes, current->memory};
    current->memory = allocation;
    meter->bytes_held += (int64_t)bytes;
    return SUCCESS;
}

int cuMemFree_v2(char *start) {
    if (!start && current)
        current->meter.strays++;
    for (Allocation **link = current ? &current->memory : NULL; link && *link; link = &(*link)->next) {
        Allocation *allocation = *link;
        if (allocation->start == start) {
            *link = allocation->next;
            current->meter.bytes_held -= (int64_t)allocation->bytes;
            double began = now();
            free(start);
            current->meter.seconds += now() - began;
            free(allocation);
            return health();
        }
    }
    return INVALID_VALUE;
}

int cuMemcpyAsync(char *to, const char *from, size_t bytes, void *) {
    if (health())
        return health();
    const Allocation *source = holder(from, bytes), *target = holder(to, bytes);
    if (!source && !target)
        return INVALID_VALUE;
    Meter *meter = &current->meter;
    if (!target && meter->delay) {
        meter->is_busy = true;
        nanosleep(&(struct timespec){meter->delay / 1000000, meter->delay % 1000000 * 1000}, NULL);
        meter->is_busy = false;
    }
    double start = now();
    memcpy(to, from, replays() ? 0 : bytes);
    bool whole = target || use_tape((size_t)(from - source->start), to, bytes);
    meter->seconds += now() - start;
    meter->round_trips += !target;
    meter->copies += !source || !target;
    meter->bytes_copied += !source || !target ? (int64_t)bytes : 0;
    return whole ? SUCCESS : INVALID_VALUE;
}

static bool save_ptx(const char *folder, const char *name, const char *text) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s.ptx", folder, name);
    FILE *file = fopen(path, "w");
    return file && (fputs(text, file) >= 0) + (fclose(file) == 0) == 2;
}

int cuModuleLoadDataEx(Module **module, const char *text, unsigned, void *, void *) {
    if (health())
        return health();
    Kernel *kernel = parse_kernel(text);
    if (!kernel)
        return (void)(getenv("STAND_IN_PTX") && save_ptx(getenv("STAND_IN_PTX"), "unknown", text)), INVALID_PTX;
    if (getenv("STAND_IN_PTX") && !save_ptx(getenv("STAND_IN_PTX"), kernel->name, text))
        return free_kernel(kernel), INVALID_VALUE;
    *module = malloc(sizeof **module);
    **module = (Module){kernel, current, NULL};
    return SUCCESS;
}

int cuModuleUnload(Module *module) {
    if (!module)
        return current ? current->meter.strays++, INVALID_HANDLE : INVALID_CONTEXT;
    return free_kernel(module->kernel), free(module), SUCCESS;
}

int cuModuleGetFunction(Module **function, Module *module, const char *name) {
    return *function = module, strcmp(name, module->kernel->name) == 0 ? SUCCESS : NOT_FOUND;
}

// Blocks run from the last to the first. Which one of each stride is counted is random, since the jobs of a launch
// repeat at a period of their own.
static int launch(Module *function, const char *parameters, int blocks, int block_size) {
    static _Thread_local uint64_t random = 1;
    const char *cache = getenv("STAND_IN_CACHE");
    bool counts = !cache || getenv("STAND_IN_COUNTS");
    int stride = cache ? (blocks + SAMPLED_BLOCKS - 1) / SAMPLED_BLOCKS : 1, error = SUCCESS, counted = 0;
    if (!counts || stride > 1) {
        if (!function->translated && !(function->translated = translate_kernel(function->kernel, cache)))
            return INVALID_PTX;
    }
    Work work = {0};
    for (int block = blocks - 1; block >= 0 && !error; block--) {
        if (block == blocks - 1 || block % stride == stride - 1) {
            random = random * 6364136223846793005 + 1442695040888963407;
            counted = (int)(random >> 33) % stride;
        }
        if (counts && block % stride == counted)
            error = run_block(function->kernel, parameters, block, block_size, current->memory, &work);
        else
            function->translated(parameters, block, block_size);
    }
    work = (Work){work.warp_instructions * stride, work.warp_double_instructions * stride, work.sectors * stride};
    Work *total = &current->meter.work;
    total->warp_instructions += work.warp_instructions, total->sectors += work.sectors;
    total->warp_double_instructions += work.warp_double_instructions;
    count_launch(function->kernel->name, work);
    return error;
}

// ILGPU passes the parameters as one buffer: extra holds a key, its address, a key, and the address of its size.
int cuLaunchKernel(
    Module *function, int blocks, int grid_y, int grid_z, int block_size, int block_y, int block_z,
    unsigned shared_bytes, void *, void **, void **extra) {
    if (function->gpu != current)
        return INVALID_CONTEXT;
    if (blocks < 1 || block_size < 1 || grid_y * grid_z * block_y * block_z != 1 || shared_bytes || !extra
        || *(size_t *)extra[3] != function->kernel->parameter_bytes)
        return INVALID_VALUE;
    current->meter.launches++;
    double start = now();
    int error = health() || replays() ? health() : launch(function, extra[1], blocks, block_size);
    current->meter.seconds += now() - start;
    return error;
}
