// One real thread for each CUDA thread of a block, so that ThreadSanitizer can see a race.
#include <pthread.h>

#include <thread>
#include <vector>

#define __syncthreads() pthread_barrier_wait(&emulator::of_block)
#define __syncwarp() pthread_barrier_wait(&emulator::of_warp[threadIdx.x / 32])

static thread_local Dim threadIdx;

namespace emulator {

static pthread_barrier_t of_block;
static pthread_barrier_t of_warp[32];
static double offered[1024];

static const char* run_grid(const unsigned* shape) {
    gridDim = {shape[0], shape[1]};
    blockDim = {shape[2], 1};
    pthread_barrier_init(&of_block, nullptr, blockDim.x);
    for (pthread_barrier_t& barrier : of_warp) pthread_barrier_init(&barrier, nullptr, 32);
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
