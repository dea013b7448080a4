// One whole SIMD path. A path_*.cpp file includes this inside its own namespace and CPU target,
// after defining LANE_BITS and PATH_NAME; hence no include guards and no system headers here.

namespace {

// clang-format off
#include "vector.hpp"
#include "sparse.hpp"
#include "walsh.hpp"
#include "rounding.hpp"
#include "constraints.hpp"
#include "loss.hpp"
#include "optimizer.hpp"
#include "trainer.hpp"
#include "ring_passes.hpp"
#include "ring.hpp"
#include "tree.hpp"
#include "turns.hpp"
#include "phase.hpp"
#include "phase_gradient.hpp"
#include "higher.hpp"
#include "couplings.hpp"
#include "ballistic.hpp"
#include "anneal.hpp"
#include "chain.hpp"
#include "chain_group.hpp"
#include "relax.hpp"
#include "chebyshev.hpp"
#include "dense.hpp"
#include "byte_rows.hpp"
#include "dense_epochs.hpp"
#include "separation.hpp"
#include "node.hpp"
#include "sum_product.hpp"
// clang-format on

template <class Circuit, class Shape>
std::unique_ptr<Trainer> make_trainer(const LossSpec& spec, const Shape& shape, Optimizer optimizer,
                                      const float* angles, uint32_t seed) {
    return std::unique_ptr<Trainer>(new Circuit(spec, shape, optimizer, angles, seed));
}

std::unique_ptr<Annealer> make_annealer(const CouplingSpec& matrix, FixedSumSpec fixed_sum, const int8_t* spins, uint32_t seed) {
    return std::unique_ptr<Annealer>(new LaneAnnealer(matrix, fixed_sum, spins, seed));
}

std::unique_ptr<Chain> make_chain(const ChainSpec& spec) {
    if (spec.is_narrow) return std::unique_ptr<Chain>(new IntegerChain<int16_t, uint16_t>(spec));
    return std::unique_ptr<Chain>(new IntegerChain<int32_t, int32_t>(spec));
}

std::unique_ptr<ChainGroup> make_chain_group(const ChainSpec& spec) {
    if (spec.is_narrow) return std::unique_ptr<ChainGroup>(new LaneChains<int16_t>(spec));
    return std::unique_ptr<ChainGroup>(new LaneChains<int32_t>(spec));
}

std::unique_ptr<NodeRelaxation> make_node(NodeSpec spec) {
    return std::unique_ptr<NodeRelaxation>(new SimdNode(std::move(spec)));
}

}  // namespace

const SimdPath path{PATH_NAME, make_trainer<RingTrainer>, make_trainer<TreeTrainer>, make_annealer,
                    sign_epochs, diameter_energies, multiply, ballistic_epochs, relax, make_chain,
                    make_node, factorise, chebyshev_step, follow_levels, dense_epochs, dense_sweeps, make_chain_group,
                    sum_product, phase_gradient};
