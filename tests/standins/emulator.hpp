// Runs CUDA kernels on the CPU, with one fiber for each thread and the blocks in turn.
//
// A warp runs alone as far as the next __syncthreads, and the order of warps and of blocks keeps
// reversing, so a missing barrier gives a wrong answer. A divergent barrier is an error. This
// cannot show faults of memory ordering, or speed.
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ thread_local
#define __launch_bounds__(...)
#define __syncthreads() emulator::wait(__LINE__)

struct Dim {
    unsigned x, y;
};
static Dim threadIdx, blockIdx, blockDim, gridDim;
struct alignas(8) float2 {
    float x, y;
};
alignas(16) thread_local float dynamic_shared[64 * 1024];

namespace emulator {

constexpr int MOST_THREADS = 1024, FINISHED = 0, AT_SHUFFLE = -1;  // a positive state is a barrier's line

struct Fiber {
    jmp_buf resume;
    int state;
    unsigned shuffles;
    double offered[2];
    char stack[32 * 1024];
};
static Fiber fibers[MOST_THREADS];
static unsigned started;
static jmp_buf scheduler;
static std::function<void()> kernel;

[[gnu::noinline]] static void wait(int state) {
    Fiber& self = fibers[threadIdx.x];
    self.state = state;
    if (!_setjmp(self.resume)) _longjmp(scheduler, 1);
}

static void serve() {
    for (;; kernel()) wait(FINISHED);
}

[[gnu::noinline]] static void resume(unsigned thread) {
    threadIdx = {thread, 0};
    if (_setjmp(scheduler)) return;
    if (thread < started) _longjmp(fibers[thread].resume, 1);
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = fibers[thread].stack;
    context.uc_stack.ss_size = sizeof fibers[thread].stack;
    makecontext(&context, serve, 0);
    setcontext(&context);
}

static bool agree(unsigned first, unsigned count) {
    return std::all_of(fibers + first, fibers + first + count, [&](Fiber& f) { return f.state == fibers[first].state; });
}

static const char* run_block() {
    static bool backwards;
    do {
        backwards = !backwards;
        for (unsigned each = 0; each < blockDim.x; each += 32) {
            const unsigned first = backwards ? blockDim.x - 32 - each : each;
            do {
                for (unsigned lane = 0; lane < 32; ++lane) resume(first + (backwards ? 31 - lane : lane));
                if (!agree(first, 32)) return "the lanes of a warp diverged at a barrier or shuffle";
            } while (fibers[first].state == AT_SHUFFLE);
        }
        if (!agree(0, blockDim.x)) return "the warps of a block diverged at a barrier";
    } while (fibers[0].state != FINISHED);
    return nullptr;
}

// `shape` is blocks, runs, threads, bytes of dynamic shared memory, and the first block to run.
static const char* run_grid(const unsigned* shape) {
    static bool backwards;
    backwards = !backwards;
    gridDim = {shape[0], shape[1]};
    blockDim = {shape[2], 1};
    for (; started < blockDim.x; ++started) resume(started);
    float* const end = dynamic_shared + shape[3] / 4;
    for (unsigned y = 0; y < gridDim.y; ++y)
        for (unsigned x = shape[4]; x < gridDim.x; ++x) {
            blockIdx = {backwards ? gridDim.x - 1 - x + shape[4] : x, y};
            std::fill(dynamic_shared, end + 64, NAN);
            for (unsigned thread = 0; thread < blockDim.x; ++thread) fibers[thread].shuffles = 0;
            if (const char* error = run_block()) return started = 0, error;
            if (!std::all_of(end, end + 64, [](float x) { return x != x; })) return "a write past the shared memory";
        }
    return nullptr;
}

template <class T>
constexpr char KIND = std::is_pointer_v<T> ? 'P' : std::is_same_v<T, int> ? 'i' : std::is_same_v<T, float> ? 'f' : '?';

template <class... T, size_t... I>
const char* launch(void (*function)(T...), const unsigned* shape, const char* kinds, void** values, std::index_sequence<I...>) {
    const char wanted[] = {KIND<T>..., 0};
    if (std::strcmp(kinds, wanted)) return "the arguments do not have the kernel's types";
    kernel = [=] { function(*static_cast<T*>(values[I])...); };
    return run_grid(shape);
}

template <class... T>
const char* launch(void (*function)(T...), const unsigned* shape, const char* kinds, void** values) {
    return launch(function, shape, kinds, values, std::index_sequence_for<T...>{});
}

}  // namespace emulator

#define EXPORT(name, most_threads)                                                                \
    extern "C" const char* launch_##name(const unsigned* shape, const char* kinds, void** values) { \
        if (shape[2] > most_threads) return "more threads than its __launch_bounds__";            \
        return emulator::launch(name, shape, kinds, values);                                      \
    }

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int distance) {
    emulator::Fiber& self = emulator::fibers[threadIdx.x];
    const unsigned slot = self.shuffles++ % 2;
    self.offered[slot] = mask == 0xffffffffu ? value : NAN;
    emulator::wait(emulator::AT_SHUFFLE);
    return T(emulator::fibers[threadIdx.x ^ distance].offered[slot]);
}

using std::isfinite;
inline float2 make_float2(float x, float y) { return {x, y}; }
inline int __float_as_int(float x) {
    int bits;
    std::memcpy(&bits, &x, sizeof bits);
    return bits;
}
inline float __int_as_float(int bits) {
    float x;
    std::memcpy(&x, &bits, sizeof x);
    return x;
}
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline int __clzll(long long x) { return x ? __builtin_clzll(x) : 64; }

inline unsigned long long __brevll(unsigned long long x) {
    unsigned long long result = 0;
    for (; x; x &= x - 1) result |= 1ull << (63 - __builtin_ctzll(x));
    return result;
}

inline void sincospif(float x, float* sin, float* cos) {
    *sin = std::sin(M_PI * x);
    *cos = std::cos(M_PI * x);
}
