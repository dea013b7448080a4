// Eight lanes. Only this namespace is compiled for AVX2; shared headers come first, outside it.
#include "runtime.hpp"

#if defined(__x86_64__)
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif

#define HTAAC_HAS_AVX2

namespace htaac::avx2 {
constexpr int LANE_BITS = 3;
constexpr const char* PATH_NAME = "avx2";
#include "simd/path.hpp"
}  // namespace htaac::avx2

#if defined(__clang__)
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif
