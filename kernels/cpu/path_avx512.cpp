// Sixteen lanes. With HTAAC_WIDE_ON_ANY_CPU the same source is built from baseline instructions,
// so that it can be tested on a CPU without AVX-512.
#include "runtime.hpp"

#if defined(__x86_64__)
#if defined(HTAAC_WIDE_ON_ANY_CPU)
#elif defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx512f,avx512dq,avx512vl,avx2,fma")
#endif

#if !defined(HTAAC_WIDE_ON_ANY_CPU)
#define HTAAC_HAS_AVX2
#endif

namespace htaac::avx512 {
constexpr int LANE_BITS = 4;
constexpr const char* PATH_NAME = "avx512";
#include "simd/path.hpp"
}  // namespace htaac::avx512

#if defined(HTAAC_WIDE_ON_ANY_CPU)
#elif defined(__clang__)
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif
