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
    int64_t launches, copies, bytes_copied, bytes_held, refusals;
    Work work;
    double seconds;          // Spent on what a GPU would do.
    int64_t most_bytes;      // If not zero, other programs hold the rest of the memory.
    int64_t failing_launch;  // If not zero, this launch fails, and so does every later call.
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
        if (!getenv("STAND_IN_PRINTS") || meter->launches == 0)
            continue;
        fprintf(stderr, "cuda:%d: %" PRId64 " launches, %" PRId64 " copies of %" PRId64 " bytes\n", gpu,
            meter->launches, meter->copies, meter->bytes_copied);
        if (meter->work.warp_instructions == 0)
            continue;
        fprintf(stderr, "%" PRId64 " warp instructions, %" PRId64 " of them on doubles, %" PRId64 " sectors\n",
            meter->work.warp_instructions, meter->work.warp_double_instructions, meter->work.sectors);
    }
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

// One run can record what the host reads, and the same command can then replay it. Kernels then really take no time,
// and do not empty the host's caches as they do here and not on a GPU.
static bool replays(void) { return getenv("STAND_IN_REPLAY") != NULL; }

static int use_tape(char *values, size_t bytes) {
    static FILE *tape;
    const char *path = getenv(replays() ? "STAND_IN_REPLAY" : "STAND_IN_RECORD");
    if (!path)
        return SUCCESS;
    if (!tape && !(tape = fopen(path, replays() ? "rb" : "wb")))
        return INVALID_VALUE;
    size_t length = bytes;
    bool whole = replays()
        ? fread(&length, sizeof length, 1, tape) && length == bytes && fread(values, 1, bytes, tape) == bytes
        : fwrite(&length, sizeof length, 1, tape) && fwrite(values, 1, bytes, tape) == bytes && !fflush(tape);
    return whole ? SUCCESS : INVALID_VALUE;
}

static bool holds(const char *start, size_t bytes) {
    for (const Allocation *own = current->memory; own; own = own->next) {
        if (start >= own->start && start + bytes <= own->start + own->bytes)
            return true;
    }
    return false;
}

int cuInit(unsigned) { return SUCCESS; }

int cuDriverGetVersion(int *version) { return *version = 12040, SUCCESS; }

int cuGetErrorString(int error, const char **text) {
    switch (error) {
    case OUT_OF_MEMORY: return *text = "out of memory", SUCCESS;
    case INVALID_CONTEXT: return *text = "no context, or that of another GPU", SUCCESS;
    case INVALID_PTX: return *text = "unknown PTX", SUCCESS;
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
    // ILGPU tells GPUs apart, and sm_80.
    const int values[] = {
        [1] = 1024, [2] = 1024, [3] = 1024, [4] = 64, [5] = INT32_MAX, [6] = 65535, [7] = 65535, [8] = 49152,
        [9] = 65536, [10] = WARP, [16] = 108, [33] = device, [39] = 2048, [75] = 8,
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
    int ends = holds(to, bytes) + holds(from, bytes);
    if (ends == 0)
        return INVALID_VALUE;
    double start = now();
    memcpy(to, from, replays() ? 0 : bytes);
    int error = holds(to, bytes) ? SUCCESS : use_tape(to, bytes);
    current->meter.seconds += now() - start;
    current->meter.copies += ends == 1;
    current->meter.bytes_copied += ends == 1 ? (int64_t)bytes : 0;
    return error;
}

int cuModuleLoadDataEx(Module **module, const char *text, unsigned, void *, void *) {
    if (health())
        return health();
    Kernel *kernel = parse_kernel(text);
    if (!kernel)
        return INVALID_PTX;
    *module = malloc(sizeof **module);
    **module = (Module){kernel, current, NULL};
    return SUCCESS;
}

int cuModuleUnload(Module *module) { return free_kernel(module->kernel), free(module), SUCCESS; }

int cuModuleGetFunction(Module **function, Module *module, const char *) { return *function = module, SUCCESS; }

static int launch(Module *function, const char *parameters, int blocks, int block_size) {
    const char *cache = getenv("STAND_IN_CACHE");
    if (!cache)
        return run_kernel(function->kernel, parameters, blocks, block_size, current->memory, &current->meter.work);
    if (!function->translated && !(function->translated = translate_kernel(function->kernel, cache)))
        return INVALID_PTX;
    function->translated(parameters, blocks, block_size);
    return SUCCESS;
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
