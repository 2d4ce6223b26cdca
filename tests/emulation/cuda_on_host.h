// Just enough of CUDA to run unchanged kernels on the host, and to catch what a GPU would let pass.
//
// The threads of a block are fibres, which run one at a time until they reach a barrier. Every array and
// the shared memory lie against a guard page. A launch runs in a given order, with the guards on a given
// side, so that two launches catch a missing barrier and an access off either end.
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>
#include <vector>

#if defined(__x86_64__)
#include <xmmintrin.h>
#else
#include <ucontext.h>
#endif

#define __global__
#define __device__
#define __shared__
#define __launch_bounds__(...)
// Turns the kernels' `extern __shared__ double dynamic_shared[]` into a pointer that a launch can set.
#define dynamic_shared (*emulated_shared)
double (*emulated_shared)[];

struct Dim { unsigned x, y, z; };
static Dim threadIdx, blockIdx, blockDim, gridDim;

using std::ceil, std::exp, std::fabs, std::floor, std::fma, std::fmax, std::fmin, std::frexp, std::log;
using std::rint, std::sqrt;
inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }
inline float rsqrt(float value) { return 1 / std::sqrt(value); }
inline double rsqrt(double value) { return 1 / std::sqrt(value); }
inline void sincospi(double x, double* sine, double* cosine) { *sine = std::sin(M_PI * x), *cosine = std::cos(M_PI * x); }
inline void sincospif(float x, float* sine, float* cosine) { *sine = std::sin(M_PI * x), *cosine = std::cos(M_PI * x); }

template <typename T>
T atomicAdd(T* address, T value) { return std::exchange(*address, *address + value); }

namespace emulator {

enum Outcome { FINE, BAD_ACCESS, DEADLOCK };
enum State { READY, AT_BLOCK_BARRIER, AT_WARP_BARRIER, DONE };
constexpr size_t STACK_BYTES = 64 * 1024;

#if defined(__x86_64__)
// swapcontext makes a system call each time, which would be most of the run time.
typedef void* Context;
extern "C" void switch_stack(Context* from, Context* to);
asm(".text\nswitch_stack:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret\n");
inline void prepare(Context* context, char* stack, void (*entry)()) {
    void** top = reinterpret_cast<void**>(stack + STACK_BYTES);
    top[-2] = reinterpret_cast<void*>(entry);
    *context = top - 8;
}
#else
typedef ucontext_t Context;
inline void switch_stack(Context* from, Context* to) { swapcontext(from, to); }
inline void prepare(Context* context, char* stack, void (*entry)()) {
    getcontext(context);
    context->uc_stack.ss_sp = stack, context->uc_stack.ss_size = STACK_BYTES;
    makecontext(context, entry, 0);
}
#endif

struct Fibre { Context context; State state; double exchange[2]; int turn; };
static Fibre fibres[1024];
alignas(64) static char stacks[1024][STACK_BYTES];
static Context scheduler;
static void (*body)(void**);
static void** body_arguments;
static sigjmp_buf escape;

inline void pause(State state) {
    Fibre& fibre = fibres[threadIdx.x];
    fibre.state = state;
    switch_stack(&fibre.context, &scheduler);
}

static void enter() {
    body(body_arguments);
    pause(DONE);
}

// Frees threads `first` to `stop` if all that have not ended wait at this kind of barrier.
static bool release(unsigned first, unsigned stop, State barrier) {
    bool any = false;
    for (unsigned i = first; i < stop; ++i) {
        // A whole-warp operation is undefined if a lane has left.
        if (fibres[i].state != barrier && (fibres[i].state != DONE || barrier == AT_WARP_BARRIER)) return false;
        any |= fibres[i].state == barrier;
    }
    for (unsigned i = first; i < stop; ++i) {
        if (fibres[i].state == barrier) fibres[i].state = READY;
    }
    return any;
}

static bool run_block(bool reversed) {
    const unsigned threads = blockDim.x, warps = (threads + 31) / 32;
    for (unsigned i = 0; i < threads; ++i) {
        prepare(&fibres[i].context, stacks[i], enter);
        fibres[i].state = READY, fibres[i].turn = 0;
    }
    do {
        // Each warp runs as far ahead of the others as it can.
        for (unsigned w = 0; w < warps; ++w) {
            const unsigned first = 32 * (reversed ? warps - 1 - w : w), stop = min(first + 32, threads);
            do {
                for (unsigned i = first; i < stop; ++i) {
                    threadIdx.x = reversed ? stop - 1 - (i - first) : i;
                    if (fibres[threadIdx.x].state == READY) switch_stack(&scheduler, &fibres[threadIdx.x].context);
                }
            } while (release(first, stop, AT_WARP_BARRIER));
        }
    } while (release(0, threads, AT_BLOCK_BARRIER));
    for (unsigned i = 0; i < threads; ++i) {
        if (fibres[i].state != DONE) return false;
    }
    return true;
}

// Memory with a wide forbidden zone on both sides, and flush against one of them.
struct Guarded {
    static constexpr size_t ZONE = 1 << 24;
    char *mapping, *data;
    size_t usable;
    Guarded(size_t bytes, bool at_start) {
        const size_t page = sysconf(_SC_PAGESIZE);
        usable = (bytes + page - 1) / page * page;
        mapping = static_cast<char*>(mmap(nullptr, usable + 2 * ZONE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
        mprotect(mapping + ZONE, usable, PROT_READ | PROT_WRITE);
        memset(mapping + ZONE, 0xff, usable);
        data = mapping + ZONE + (at_start ? 0 : usable - bytes);
    }
    void release() { munmap(mapping, usable + 2 * ZONE); }
};

template <typename T>
T unpack(void* slot) {
    T value;
    memcpy(&value, slot, sizeof value);
    return value;
}

template <typename... T, size_t... I>
void call(void (*kernel)(T...), void** slots, std::index_sequence<I...>) { kernel(unpack<T>(slots[I])...); }

template <typename... T>
void call(void (*kernel)(T...), void** slots) { call(kernel, slots, std::index_sequence_for<T...>()); }

// Three letters for each parameter, from the compiler and not from the product's own parsing: whether it is
// a value, an input or an output; its NumPy kind; and its size.
template <typename... T>
const char* describe(void (*)(T...)) {
    static std::vector<char> text;
    text.clear();
    auto add = [](auto* tag) {
        using Parameter = std::remove_pointer_t<decltype(tag)>;
        using Element = std::remove_pointer_t<Parameter>;
        text.push_back(!std::is_pointer_v<Parameter> ? 'v' : std::is_const_v<Element> ? 'r' : 'w');
        text.push_back(std::is_floating_point_v<Element> ? 'f' : std::is_integral_v<Element> ? 'i' : 'c');
        text.push_back('0' + sizeof(Element));
    };
    (add(static_cast<T*>(nullptr)), ...);
    text.push_back(0);
    return text.data();
}

// `sizes[i]` is -1 for a value, which `slots[i]` points to. Otherwise `slots[i]` is an array of that size.
static int launch(void (*kernel)(void**), const char* description, void** slots, const long long* sizes,
                  unsigned blocks, unsigned threads, size_t shared_bytes, bool reversed) {
    const size_t count = strlen(description) / 3;
    std::vector<Guarded> copies;
    std::vector<void*> pointers(count), arguments(slots, slots + count);
    for (size_t i = 0; i < count; ++i) {
        copies.emplace_back(sizes[i] < 0 ? 0 : sizes[i], reversed);
        if (sizes[i] < 0) continue;
        memcpy(copies[i].data, slots[i], sizes[i]);
        if (description[3 * i] == 'r') mprotect(copies[i].mapping + Guarded::ZONE, copies[i].usable, PROT_READ);
        pointers[i] = copies[i].data, arguments[i] = &pointers[i];
    }
    Guarded shared(shared_bytes, reversed);
    emulated_shared = reinterpret_cast<double(*)[]>(shared.data);
    body = kernel, body_arguments = arguments.data();
    gridDim = {blocks, 1, 1}, blockDim = {threads, 1, 1};

    struct sigaction handler = {}, old_fault, old_bus;
    handler.sa_handler = [](int) { siglongjmp(escape, 1); };
    sigaction(SIGSEGV, &handler, &old_fault), sigaction(SIGBUS, &handler, &old_bus);
#if defined(__x86_64__)
    // CuPy compiles with -ftz=true.
    const unsigned old_mode = _mm_getcsr();
    if (sizeof(REAL) == 4) _mm_setcsr(old_mode | 0x8040);
#endif
    volatile int outcome = FINE;
    if (sigsetjmp(escape, 1)) {
        outcome = BAD_ACCESS;
    } else {
        for (unsigned b = 0; b < blocks && outcome == FINE; ++b) {
            blockIdx.x = reversed ? blocks - 1 - b : b;
            memset(shared.data, 0xff, shared_bytes);
            if (!run_block(reversed)) outcome = DEADLOCK;
        }
    }
#if defined(__x86_64__)
    _mm_setcsr(old_mode);
#endif
    sigaction(SIGSEGV, &old_fault, nullptr), sigaction(SIGBUS, &old_bus, nullptr);
    for (size_t i = 0; i < count; ++i) {
        if (description[3 * i] == 'w') memcpy(slots[i], copies[i].data, sizes[i]);
        copies[i].release();
    }
    shared.release();
    return outcome;
}

}  // namespace emulator

inline void __syncthreads() { emulator::pause(emulator::AT_BLOCK_BARRIER); }
inline void __syncwarp() { emulator::pause(emulator::AT_WARP_BARRIER); }

template <typename T>
T __shfl_xor_sync(unsigned, T value, int distance) {
    // Two slots in turn, so that a lane that runs ahead does not overwrite what its partner has yet to read.
    const int turn = emulator::fibres[threadIdx.x].turn ^= 1;
    emulator::fibres[threadIdx.x].exchange[turn] = value;
    __syncwarp();
    return emulator::fibres[threadIdx.x ^ distance].exchange[turn];
}

#define EXPORT_KERNEL(name)                                                                                    \
    extern "C" const char* describe_##name() { return emulator::describe(name); }                              \
    extern "C" int launch_##name(void** slots, const long long* sizes, unsigned blocks, unsigned threads,      \
                                 size_t shared_bytes, int reversed) {                                          \
        return emulator::launch([](void** arguments) { emulator::call(name, arguments); }, describe_##name(), \
                                slots, sizes, blocks, threads, shared_bytes, reversed);                        \
    }
