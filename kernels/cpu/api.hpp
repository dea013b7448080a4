// What the Python module sees of the kernels. Each SIMD path implements it once.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "dense_api.hpp"
#include "inequalities.hpp"
#include "networks/api.hpp"

namespace htaac {

using std::size_t;

// A symmetric matrix in compressed rows. The caller keeps the arrays alive.
template <class Weight>
struct Sparse {
    size_t rows;
    const int64_t* starts;
    const int32_t* columns;
    const Weight* weights;
};

// Mirrors circuits/amplitude/constraints.py.
struct ConstraintSpec {
    const float* overlap;  // or null
    double overlap_target;
    size_t count;  // of linear constraints
    const float *lower, *upper, *is_hard, *factors, *row_factors;
    const int64_t *owner_starts, *row_starts;
    const int32_t *firsts, *seconds, *partners, *owners;
};

// Mirrors circuits/amplitude/loss.py, which defines the terms. Every array has one entry a row.
struct LossSpec {
    Sparse<float> matrix;
    size_t vertices;
    size_t support;
    int vertex_qubits;
    int ancillas;
    int order;
    std::vector<float> series;
    float radius;
    const float* weight;
    const float* balance;
    bool round_by_reference;
    ConstraintSpec constraints;
};

enum class Optimizer { adam, amsgrad, natural };

struct RingSpec {
    int layers;
    const float* shifts;  // (layers + 1) x qubits, added to the angles
    std::vector<std::pair<int, int>> pairs[2];  // the CZ gates after even and odd layers
};

struct TreeSpec {
    std::vector<float> damping;  // one entry a level
    bool fills_padding;
};

// One row of a schedule, as in circuits/amplitude/schedule.py.
struct Controls {
    double learning_rate, momentum, penalty, multiplier_rate, squeeze, noise;
};

// One row of a history, as in training/backend.py.
struct Record {
    double objective, balance, constraint, squeeze, energy, variance;
};

// All that lasts from one epoch to the next, as in training/backend.py.
struct Snapshot {
    std::vector<std::vector<float>> moments;  // the angles first
    std::vector<float> multipliers;
    std::vector<int8_t> best_spins, last_spins;
    double epoch, best_energy, last_energy;
};

// As in runtime/profiler.py.
enum Phase { FORWARD, LOSS, BACKWARD, STEP, ROUNDING, PHASES };

class Trainer {
public:
    virtual ~Trainer() = default;
    // Runs up to `count` epochs and returns how many ran. It stops early once the energy is at
    // most `goal`, `seconds` have passed or the loss is not finite.
    virtual size_t advance(const Controls* controls, Record* records, size_t count, double goal,
                           double seconds, int threads) = 0;
    // The loss and its gradient at the current angles, with no step.
    virtual Record evaluate(const Controls& controls, float* gradient) = 0;
    virtual void read_state(float* amplitudes) = 0;
    virtual void read_angles(float* angles) const = 0;
    virtual void write_angles(const float* angles) = 0;
    virtual const int8_t* best_spins() const = 0;
    virtual const int8_t* last_spins() const = 0;
    // Starts the phases' clocks from zero, or stops them.
    virtual void time_phases(bool is_on) = 0;
    virtual std::vector<double> phase_seconds() const = 0;
    virtual Snapshot snapshot() const = 0;
    virtual void restore(const Snapshot& snapshot) = 0;
};

// Asks that the sum of weights * spins be `total`. With null weights it asks nothing.
struct FixedSumSpec {
    const float* weights;
    float total;
};

// Metropolis sweeps of one replica in each SIMD lane.
class Annealer {
public:
    virtual ~Annealer() = default;
    // `temperatures` is sweeps x replicas, and `strengths` weighs the square of the fixed sum's error in
    // each sweep. Returns how many sweeps ran within `seconds`.
    virtual size_t sweep(const float* temperatures, const float* strengths, size_t sweeps, double seconds) = 0;
    virtual void read_spins(int8_t* replica_by_vertex) const = 0;
};

// Mirrors search/chain.py. Only the vertices of `order` move, one colour after another.
constexpr size_t ANNEAL_BLOCK = 64, ANNEAL_DRAWS = 4096;
struct ChainSpec {
    Sparse<double> matrix;
    double scale;  // a weight times this is rounded to a whole number
    const int32_t* order;
    const int64_t* colour_starts;
    size_t colours;
    const uint16_t* draws;  // ANNEAL_DRAWS, and a block more
    bool is_narrow;         // every field fits in 16 bits, and every vertex's number
    bool is_dense;
};

// One Metropolis chain, in integers.
class Chain {
public:
    virtual ~Chain() = default;
    virtual void start(const int8_t* spins, uint32_t seed) = 0;
    virtual void sweep(const uint32_t* temperatures, size_t sweeps) = 0;
    // Leaves the vertices that do not move as they are.
    virtual void read_spins(int8_t* spins) const = 0;
    // Since the start, in entries of a sparse row. It is counted, and not timed.
    virtual size_t work() const = 0;
};

// Up to GROUP_CHAINS of them on a sparse matrix. Spins have a row for each, and temperatures a column.
constexpr size_t GROUP_CHAINS = 16;
class ChainGroup {
public:
    virtual ~ChainGroup() = default;
    virtual void start(const int8_t* spins, const uint32_t* seeds, size_t count) = 0;
    virtual void sweep(const uint32_t* temperatures, size_t sweeps) = 0;
    virtual void read_spins(int8_t* spins) const = 0;
    virtual size_t work() const = 0;
};

constexpr size_t ANNEAL_REPLICAS = 8;
constexpr size_t RELAX_RANK_STEP = 16;
constexpr size_t PROBES = 8;  // the random columns of sdp/randomised.py

// The phase circuit trains this many states side by side. Its arrays are vertices x STATES.
constexpr size_t STATES = 16;
constexpr size_t DIAMETERS = 16;
constexpr uint64_t TWIST_PERIOD = 4;

// Mirrors circuits/phase/matchings.py. A share is signed like the edge's weight, and 2^15 is 1.
struct EdgeStep {
    uint32_t first, second;  // where each end's angles begin
    int16_t first_share, second_share;
};

struct WalkSpec {
    size_t vertices;
    const EdgeStep* edges;
    const int64_t* part_starts;  // of parts that share no vertex, then of the seam that follows them
    size_t parts;
    const int16_t* pin_shares;  // of each vertex's edge to the last, which is pinned; or null
    const int16_t* speeds;      // each state's share of the step
};

// One epoch of each optimiser's schedule. Turns are in units of 2^-16 of a circle.
struct SignControls {
    int16_t step, twist;
};
struct BallisticControls {
    float step, fading, noise;
};

// Mirrors model/higher.py: products of any number of factors, listed at each of their variables.
struct Incidence {
    float coefficient;
    int32_t others[3];  // literals; or ~(2 * a long term's number + this literal's last bit), and the term's span
};
struct HigherSpec {
    const int64_t* starts;  // or null, if there are only pair terms
    const Incidence* incidences;
    const int32_t* literals;
    float base, slope;
    const int32_t* long_spans;  // where each long term's literals begin and end
    size_t long_terms;
};

// A dense matrix with only two or three values off its diagonal. A byte codes `span` entries of a
// row, as the digits of a number. A pass holds LEVEL_TABLES bytes for each row in turn.
constexpr size_t MOST_LEVELS = 3, LEVEL_TABLES = 5, MOST_CODES = 81;
struct LevelSpec {
    const uint8_t* codes;  // or null
    size_t levels, span;
    float values[MOST_LEVELS];
};

// A matrix that multiplies STATES columns at once. Dense rows are padded to whole tiles.
constexpr size_t DENSE_TILE = 8;
struct CouplingSpec {
    Sparse<float> sparse;
    const float* dense;  // or null
    size_t padded_rows;
    HigherSpec higher{};
    LevelSpec few{};
};

// Mirrors circuits/phase/ballistic.py. Rows past `free_rows` are pinned.
struct BallisticState {
    float *positions, *velocities, *pumps;
    const float* mobilities;
    size_t free_rows;
    float restraint;
};

struct SimdPath {
    const char* name;
    std::unique_ptr<Trainer> (*ring)(const LossSpec&, const RingSpec&, Optimizer, const float* angles,
                                     uint32_t seed);
    std::unique_ptr<Trainer> (*tree)(const LossSpec&, const TreeSpec&, Optimizer, const float* angles,
                                     uint32_t seed);
    std::unique_ptr<Annealer> (*annealer)(const CouplingSpec&, FixedSumSpec, const int8_t* spins, uint32_t seed);
    void (*sign_epochs)(const WalkSpec&, uint16_t* angles, const SignControls*, size_t count, uint64_t first_epoch,
                        uint32_t seed);
    void (*diameter_energies)(const Sparse<int32_t>&, const uint16_t* angles, int64_t* diameter_by_state);
    void (*multiply)(const CouplingSpec&, const float* columns, float* product);
    void (*ballistic_epochs)(const CouplingSpec&, const BallisticState&, const BallisticControls*, size_t count,
                             uint64_t first_epoch, uint32_t seed);
    void (*relax)(const Sparse<float>&, float* vectors, size_t rank, int sweeps, float overshoot);
    std::unique_ptr<Chain> (*chain)(const ChainSpec&);
    std::unique_ptr<NodeRelaxation> (*node)(NodeSpec);
    bool (*factorise)(double* matrix, size_t size);
    double (*chebyshev_step)(const Sparse<double>&, const double* current, double* earlier);
    void (*follow_levels)(const ByteMatrix&, const int32_t* before, const int32_t* after, int32_t* fields);
    void (*dense_epochs)(const ByteMatrix&, const DenseMotion&, const DenseForces&, const DenseControls*, size_t count,
                         uint64_t first_epoch, uint32_t seed);
    size_t (*dense_sweeps)(const ByteMatrix&, const DenseChain&, const uint32_t* temperatures, size_t count,
                           uint32_t first_sweep);
    std::unique_ptr<ChainGroup> (*chain_group)(const ChainSpec&);
    double (*sum_product)(const NetworkSpec&, size_t first, size_t last, const float* shares, float coldness,
                          float* correlations);
    double (*phase_gradient)(const Sparse<float>&, const double* angles, bool has_sines, double scale, double* gradient);
};

namespace portable {
extern const SimdPath path;
}
#if defined(__x86_64__)
namespace avx2 {
extern const SimdPath path;
}
namespace avx512 {
extern const SimdPath path;
}
#endif

}  // namespace htaac
