// Runs CUDA kernels on the CPU. SCHEDULER names the file that runs a grid's threads.
// It cannot show races between blocks, or speed.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __builtin_assume(...)

struct Dim {
    unsigned x, y;
};
static Dim blockIdx, blockDim, gridDim;
struct alignas(8) float2 {
    float x, y;
};
struct alignas(16) int4 {
    int x, y, z, w;
};
alignas(16) float dynamic_shared[64 * 1024];

namespace emulator {

static std::function<void()> kernel;

}  // namespace emulator

#include SCHEDULER

namespace emulator {

template <class T>
constexpr char KIND = std::is_pointer_v<T>       ? 'P'
                      : std::is_same_v<T, int>   ? 'i'
                      : std::is_same_v<T, float> ? 'f'
                                                 : '?';

template <class... T, size_t... I>
const char* launch(void (*function)(T...), const unsigned* shape, const char* kinds, void** values,
                   std::index_sequence<I...>) {
    const char wanted[] = {KIND<T>..., 0};
    if (std::strcmp(kinds, wanted)) return "the arguments do not have the kernel's types";
    kernel = [=] { function(*static_cast<T*>(values[I])...); };
    return run_grid(shape);
}

template <class... T>
const char* launch(void (*function)(T...), const unsigned* shape, const char* kinds,
                   void** values) {
    return launch(function, shape, kinds, values, std::index_sequence_for<T...>{});
}

}  // namespace emulator

#define EXPORT(name, most_threads)                                                     \
    extern "C" const char* launch_##name(const unsigned* shape, const char* kinds,     \
                                         void** values) {                              \
        if (shape[2] > most_threads) return "more threads than its __launch_bounds__"; \
        return emulator::launch(name, shape, kinds, values);                           \
    }

// CUDA's atomics take floats too, but those would make a sum depend on the order of its threads.
template <class T, class Term>
void atomicAdd(T* total, Term term) {
    static_assert(std::is_integral_v<T>);
    __atomic_fetch_add(total, T(term), __ATOMIC_RELAXED);
}

inline unsigned __byte_perm(unsigned low, unsigned high, unsigned selector) {
    const unsigned long long bytes = (unsigned long long)high << 32 | low;
    unsigned result = 0;
    for (int k = 0; k < 4; ++k) result |= (bytes >> 8 * (selector >> 4 * k & 7) & 255) << 8 * k;
    return result;
}

inline unsigned __dp2a_lo(unsigned halves, unsigned bytes, unsigned sum) {
    return sum + (halves & 0xffff) * (bytes & 255) + (halves >> 16) * (bytes >> 8 & 255);
}

inline int __dp4a(int a, int b, int sum) {
    for (int shift = 0; shift < 32; shift += 8)
        sum += (signed char)(a >> shift) * (signed char)(b >> shift);
    return sum;
}

using std::isfinite;
using std::max;
using std::min;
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
