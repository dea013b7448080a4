// One real thread for each CUDA thread of a block, so that ThreadSanitizer can see a race.
#include <pthread.h>

#include <thread>
#include <vector>

#define __syncthreads() emulator::of_block.wait(emulator::block_turn)
#define __syncwarp() emulator::of_warp[threadIdx.x / 32].wait(emulator::warp_turn)

static thread_local Dim threadIdx;

namespace emulator {

// Two take turns. With one, the sanitizer would order a thread that is slow to leave it after
// another's next arrival there, and so miss their race on a busy machine.
struct Barrier {
    pthread_barrier_t pair[2];

    void reset(unsigned threads) {
        for (pthread_barrier_t& each : pair) pthread_barrier_init(&each, nullptr, threads);
    }
    void wait(unsigned& turn) { pthread_barrier_wait(&pair[turn ^= 1]); }
};

static Barrier of_block;
static Barrier of_warp[32];
static thread_local unsigned block_turn;
static thread_local unsigned warp_turn;
static double offered[1024];

static const char* run_grid(const unsigned* shape) {
    gridDim = {shape[0], shape[1]};
    blockDim = {shape[2], 1};
    of_block.reset(blockDim.x);
    for (Barrier& barrier : of_warp) barrier.reset(32);
    const auto serve = [](unsigned thread) {
        threadIdx = {thread, 0};
        for (unsigned block = 0; block < gridDim.x * gridDim.y; ++block) {
            if (!thread) blockIdx = {block % gridDim.x, block / gridDim.x};
            __syncthreads();
            kernel();
            __syncthreads();
        }
    };
    std::vector<std::thread> threads;
    for (unsigned thread = 0; thread < blockDim.x; ++thread) threads.emplace_back(serve, thread);
    for (std::thread& thread : threads) thread.join();
    return nullptr;
}

}  // namespace emulator

template <class T>
T __shfl_xor_sync(unsigned, T value, int distance) {
    emulator::offered[threadIdx.x] = value;
    __syncwarp();
    value = T(emulator::offered[threadIdx.x ^ distance]);
    __syncwarp();
    return value;
}
