// Four lanes, in the baseline instructions of any CPU: SSE2 on x86-64, NEON on ARM.
#include "runtime.hpp"

namespace htaac::portable {
constexpr int LANE_BITS = 2;
constexpr const char* PATH_NAME = "portable";
#include "simd/path.hpp"
}  // namespace htaac::portable
