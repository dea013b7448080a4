#include "flips/penalty_chains.hpp"
#include "flips/repair_chains.hpp"

namespace htaac {

std::unique_ptr<FlipChains> make_flip_chains(const FlipSpec& spec) {
    if (spec.sums.matrix.rows) return std::make_unique<RepairChains>(spec);
    return std::make_unique<PenaltyChains>(spec);
}

}  // namespace htaac
