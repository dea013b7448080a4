// One fiber for each CUDA thread, and the blocks in turn.
//
// A warp runs alone as far as the next __syncthreads, and the order of warps and of blocks keeps
// reversing, so a missing barrier gives a wrong answer. A divergent barrier is an error.
#include <setjmp.h>
#include <ucontext.h>

#define __syncthreads() emulator::wait(__LINE__)
#define __syncwarp() emulator::wait(emulator::AT_SHUFFLE)

static Dim threadIdx;

namespace emulator {

constexpr int MOST_THREADS = 1024, FINISHED = 0,
              AT_SHUFFLE = -1;  // a positive state is a barrier's line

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
    return std::all_of(fibers + first, fibers + first + count,
                       [&](Fiber& f) { return f.state == fibers[first].state; });
}

static const char* run_block() {
    static bool backwards;
    do {
        backwards = !backwards;
        for (unsigned each = 0; each < blockDim.x; each += 32) {
            const unsigned first = backwards ? blockDim.x - 32 - each : each;
            do {
                for (unsigned lane = 0; lane < 32; ++lane)
                    resume(first + (backwards ? 31 - lane : lane));
                if (!agree(first, 32))
                    return "the lanes of a warp diverged at a barrier or shuffle";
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
            if (const char* error = run_block()) {
                started = 0;
                return error;
            }
            if (!std::all_of(end, end + 64, [](float x) { return x != x; }))
                return "a write past the shared memory";
        }
    return nullptr;
}

}  // namespace emulator

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int distance) {
    emulator::Fiber& self = emulator::fibers[threadIdx.x];
    const unsigned slot = self.shuffles++ % 2;
    self.offered[slot] = mask == 0xffffffffu ? value : NAN;
    emulator::wait(emulator::AT_SHUFFLE);
    return T(emulator::fibers[threadIdx.x ^ distance].offered[slot]);
}
