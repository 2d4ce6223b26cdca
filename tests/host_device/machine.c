// Runs a grid, one block at a time. Where a kernel has barriers, the threads of a block are fibres.
//
// For a launch that names its arrays, every access must lie in one of them, and every word of those and of shared
// memory has a history. Two accesses race if one writes, they come from different threads, and no barrier that
// both passed lies between them. That is found from the history, whatever order the threads ran in.
#include <fenv.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

enum { WARP = 32, MOST_THREADS = 1024, SHARED_BYTES = 128 * 1024, STACK_BYTES = 256 * 1024, SECTOR = 32 };

// The least group of threads that holds all who made an access.
enum Scope { NOBODY, ONE_THREAD, ONE_WARP, ONE_BLOCK, WHOLE_GRID };

typedef struct {
    u32 block, time;
    u16 thread;
    u8 scope, is_atomic;
} Visit;

typedef struct {
    Visit write, reads;
} History;

typedef struct {
    u64 start, size, is_written;
    History* history;
} Extent;

typedef struct {
    void (*kernel)(void**);
    void** arguments;
    u32 grid[3], block[3], first_block, shared_bytes, has_barriers, array_count;
    Extent* arrays;
    Extent arena, tables;
    u64 instructions, sectors;
    char fault[200];
} Launch;

Place place;
u64 instructions;
u8 shared_memory[SHARED_BYTES] __attribute__((aligned(64)));

static Launch* launch;
static jmp_buf escape;
static u32 block, thread;

void fail(const char* format, ...) {
    va_list values;
    va_start(values, format);
    const int length = vsnprintf(launch->fault, 150, format, values);
    va_end(values);
    sprintf(launch->fault + length, " (block %u, thread %u)", block, thread);
    _longjmp(escape, 1);
}

static void* reserve(u64 bytes) {
    return mmap(0, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

// Races

// Time goes up by one at each barrier.
static u32 now, block_met, warp_met[MOST_THREADS / WARP];
static History shared_history[SHARED_BYTES / 4];

static enum Scope scope_with_this_thread(Visit visit) {
    enum Scope scope = WHOLE_GRID;
    if (visit.block == block) scope = visit.thread / WARP == thread / WARP ? ONE_WARP : ONE_BLOCK;
    if (scope == ONE_WARP && visit.thread == thread) scope = ONE_THREAD;
    return scope > visit.scope ? scope : visit.scope;
}

static int came_before(Visit visit) {
    if (visit.scope == NOBODY) return 1;
    const enum Scope scope = scope_with_this_thread(visit);
    return scope == ONE_THREAD || (scope <= ONE_BLOCK && visit.time < block_met) ||
           (scope == ONE_WARP && visit.time < warp_met[thread / WARP]);
}

static void record(History* words, int bytes, enum Access access, const char* memory) {
    const Visit visit = {block, now, thread, ONE_THREAD, access == ATOMIC};
    for (History* word = words; word < words + (bytes + 3) / 4; ++word) {
        if (!came_before(word->write) && !(word->write.is_atomic && access == ATOMIC)) {
            fail("a race with a write to %s memory by thread %u", memory, word->write.thread);
        }
        if (access == READ) {
            const enum Scope scope = came_before(word->reads) ? ONE_THREAD : scope_with_this_thread(word->reads);
            word->reads = visit;
            word->reads.scope = scope;
        } else if (came_before(word->reads)) {
            word->write = visit;
        } else {
            fail("a race with a read of %s memory by thread %u", memory, word->reads.thread);
        }
    }
}

// Memory

static int holds(const Extent* extent, u64 address, int bytes) {
    return address >= extent->start && address - extent->start + bytes <= extent->size;
}

static u64 history_bytes(const Extent* array) { return (array->size / 4 + 1) * sizeof(History); }

static void check_against_arrays(u64 address, int bytes, enum Access access) {
    Extent* array = launch->arrays;
    while (!holds(array, address, bytes)) {
        if (++array == launch->arrays + launch->array_count) fail("an access out of bounds in global memory");
    }
    // The compiler has proved that nothing writes there, unless arguments overlap.
    if (access == READ_CONSTANT) return;
    array->is_written |= access != READ;
    if (!array->history) array->history = reserve(history_bytes(array));
    record(array->history + (address - array->start) / 4, bytes, access, "global");
}

// For each sector, the last launch that read it and the last that wrote it.
static u32 (*sector_marks)[2], launch_number;

void* in_global(u64 address, int bytes, enum Access access) {
    if (holds(&launch->tables, address, bytes)) return (void*)address;
    if (!holds(&launch->arena, address, bytes)) fail("an access out of bounds in global memory");
    if (address % bytes) fail("a misaligned access to global memory");
    if (launch->array_count) check_against_arrays(address, bytes, access);
    u32* marks = sector_marks[(address - launch->arena.start) / SECTOR];
    for (int side = access == WRITE; side <= (access >= WRITE); ++side) {
        launch->sectors += marks[side] != launch_number;
        marks[side] = launch_number;
    }
    return (void*)address;
}

void* in_shared(u32 offset, int bytes, enum Access access) {
    if ((u64)offset + bytes > launch->shared_bytes) fail("an access out of bounds in shared memory");
    if (offset % bytes) fail("a misaligned access to shared memory");
    if (launch->array_count) record(shared_history + offset / 4, bytes, access, "shared");
    return shared_memory + offset;
}

void* in_any(u64 address, int bytes, enum Access access) {
    if (address - (u64)shared_memory < SHARED_BYTES) return in_shared(address - (u64)shared_memory, bytes, access);
    if (address < 1 << 16 || holds(&launch->arena, address, bytes)) return in_global(address, bytes, access);
    return (void*)address;  // a thread's own stack
}

void round_toward(enum Rounding rounding) {
    fesetround((int[]){FE_TONEAREST, FE_TOWARDZERO, FE_DOWNWARD, FE_UPWARD}[rounding]);
}

// Threads

enum State { NEW, READY, AT_BLOCK_BARRIER, AT_WARP_BARRIER, AT_SHUFFLE, DONE };

static struct Fibre {
    jmp_buf start, resume;
    enum State state;
    u32 offered[2], turn;
} fibres[MOST_THREADS];
static u32 fibre_count;
static jmp_buf scheduler;

static void pause_at(enum State state) {
    fibres[thread].state = state;
    if (!_setjmp(fibres[thread].resume)) _longjmp(scheduler, 1);
}

// ucontext makes a system call at each switch, so it only gives a fibre its stack.
static void fibre_main(void) {
    if (_setjmp(fibres[fibre_count].start)) {
        launch->kernel(launch->arguments);
        fibres[thread].state = DONE;
    }
    _longjmp(scheduler, 1);
}

static void add_fibre(void) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = reserve(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(&context, fibre_main, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
    ++fibre_count;
}

static void become(u32 number) {
    thread = number;
    place.laneid = number % WARP;
    place.tid[0] = number;
    if (number < place.ntid[0]) {
        place.tid[1] = place.tid[2] = 0;
        return;
    }
    for (int axis = 0; axis < 3; number /= place.ntid[axis++]) place.tid[axis] = number % place.ntid[axis];
}

static void resume(u32 number) {
    become(number);
    if (!_setjmp(scheduler)) _longjmp(fibres[thread].state == NEW ? fibres[thread].start : fibres[thread].resume, 1);
}

void block_barrier(void) { pause_at(AT_BLOCK_BARRIER); }

void warp_barrier(u32 members) {
    if (~members) fail("a barrier for part of a warp, which is not modelled");
    pause_at(AT_WARP_BARRIER);
}

u32 shuffle(enum Shuffle mode, u32 value, u32 lane, u32 bounds, u32 members, u8* is_inside) {
    if (~members) fail("a shuffle by part of a warp, which is not modelled");
    // Two slots in turn, so that a lane that runs ahead does not overwrite what another has yet to read.
    const u32 turn = fibres[thread].turn ^= 1;
    fibres[thread].offered[turn] = value;
    pause_at(AT_SHUFFLE);
    const int own = thread % WARP, step = lane % WARP, segment = bounds >> 8 & 31;
    const int edge = (own & segment) | (bounds & 31 & ~segment);
    const int source = (int[]){own - step, own + step, own ^ step, (own & segment) | (step & ~segment)}[mode];
    *is_inside = mode == UP ? source >= edge : source <= edge;
    return fibres[thread - own + (*is_inside ? source : own)].offered[turn];
}

// Frees the threads from `first` to `stop` if all wait at this barrier. Those that have ended count only for a block.
static int release(u32 first, u32 stop, enum State barrier) {
    int waiting = 0;
    for (u32 i = first; i < stop; ++i) {
        if (fibres[i].state == barrier) waiting = 1;
        else if (fibres[i].state != DONE || barrier != AT_BLOCK_BARRIER) return 0;
    }
    for (u32 i = first; i < stop; ++i) {
        if (fibres[i].state == barrier) fibres[i].state = READY;
    }
    return waiting;
}

// Warps take turns, each going on to its next barrier or shuffle.
static void run_with_barriers(u32 threads) {
    while (fibre_count < threads) add_fibre();
    for (u32 i = 0; i < threads; ++i) fibres[i].state = NEW, fibres[i].turn = 0;
    for (int has_moved = 1; has_moved;) {
        has_moved = 0;
        for (u32 first = 0; first < threads; first += WARP) {
            const u32 stop = first + WARP < threads ? first + WARP : threads;
            for (u32 i = first; i < stop; ++i) {
                if (fibres[i].state <= READY) resume(i);
            }
            // A shuffle does not order memory.
            has_moved |= release(first, stop, AT_SHUFFLE);
            if (release(first, stop, AT_WARP_BARRIER)) has_moved = 1, warp_met[first / WARP] = ++now;
        }
        if (release(0, threads, AT_BLOCK_BARRIER)) has_moved = 1, block_met = ++now;
    }
    for (thread = 0; thread < threads; ++thread) {
        if (fibres[thread].state != DONE) fail("a thread waits at a barrier for ever");
    }
}

static void run_block(void) {
    const u32 threads = place.ntid[0] * place.ntid[1] * place.ntid[2];
    memset(shared_memory, 0xff, launch->shared_bytes);
    if (launch->array_count) memset(shared_history, 0, launch->shared_bytes / 4 * sizeof(History));
    now = block_met = 0;
    memset(warp_met, 0, sizeof warp_met);
    if (launch->has_barriers) return run_with_barriers(threads);
    for (u32 i = 0; i < threads; ++i) {
        become(i);
        launch->kernel(launch->arguments);
    }
}

static void run_blocks(void) {
    block = 0;
    for (place.ctaid[2] = 0; place.ctaid[2] < place.nctaid[2]; ++place.ctaid[2]) {
        for (place.ctaid[1] = 0; place.ctaid[1] < place.nctaid[1]; ++place.ctaid[1]) {
            for (place.ctaid[0] = launch->first_block; place.ctaid[0] < place.nctaid[0]; ++place.ctaid[0]) {
                run_block();
                ++block;
            }
        }
    }
}

void run_grid(Launch* next) {
    launch = next;
    if (!sector_marks) sector_marks = reserve(launch->arena.size / SECTOR * sizeof *sector_marks);
    ++launch_number;
    instructions = 0;
    memcpy(place.nctaid, launch->grid, sizeof launch->grid);
    memcpy(place.ntid, launch->block, sizeof launch->block);
    fenv_t environment;
    fegetenv(&environment);
#if defined(__x86_64__)
    _mm_setcsr(_mm_getcsr() | 0x8040);  // CuPy compiles with -ftz=true. Unlike that, this flushes doubles too.
#endif
    if (!_setjmp(escape)) run_blocks();
    fesetenv(&environment);
    launch->instructions = instructions;
    for (Extent* array = launch->arrays; array < launch->arrays + launch->array_count; ++array) {
        if (array->history) munmap(array->history, history_bytes(array));
    }
}
