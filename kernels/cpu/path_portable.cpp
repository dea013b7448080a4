// Four lanes, in the baseline instructions of any CPU: SSE2 on x86-64, NEON on ARM.
#include "runtime.hpp"

#if defined(__x86_64__)
#define HTAAC_HAS_SSE2
#endif

namespace htaac::portable {
constexpr int LANE_BITS = 2;
constexpr const char* PATH_NAME = "portable";
#include "simd/path.hpp"
}  // namespace htaac::portable
