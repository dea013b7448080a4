// The ring circuit: layers of RY gates between CZ gates, with adjoint gradients.
//
// Each angle is split into half turns and a rest with |tan(rest / 2)| <= 1. A half turn is the Pauli
// XZ, which passes through CZ gates as another Pauli and at most negates later angles. So the passes
// see only the rests, and the Pauli frame is applied once, at the end.

// A layer of CZ gates, as the few sign patterns that a vector of amplitudes can meet.
class CzLayer {
public:
    CzLayer(const std::vector<std::pair<int, int>>& qubit_pairs, int qubits, size_t size) : choice_(size / LANES) {
        for (const auto& [a, b] : qubit_pairs) bit_pairs.emplace_back(qubits - 1 - a, qubits - 1 - b);
        std::vector<uint32_t> seen;
        for (size_t vector = 0; vector < choice_.size(); ++vector) {
            uint32_t negative = 0;
            for (size_t lane = 0, i = vector * LANES; lane < LANES; ++lane, ++i)
                for (const auto& [a, b] : bit_pairs) negative ^= uint32_t(i >> a & i >> b & 1) << lane;
            choice_[vector] = std::find(seen.begin(), seen.end(), negative) - seen.begin();
            if (choice_[vector] == seen.size()) seen.push_back(negative);
        }
        for (const uint32_t negative : seen)
            for (size_t lane = 0; lane < LANES; ++lane) signs_.push_back(negative >> lane & 1 ? -1 : 1);
        scaled_ = Floats(signs_.size());
    }

    SignTable times(float scale) {
        for (size_t i = 0; i < signs_.size(); i += LANES) store(scaled_ + i, load(signs_.data() + i) * scale);
        return {choice_.data(), scaled_};
    }

    std::vector<std::pair<int, int>> bit_pairs;

private:
    std::vector<uint8_t> choice_;
    std::vector<float> signs_;
    Floats scaled_;
};

class RingTrainer final : public CircuitTrainer {
public:
    RingTrainer(const LossSpec& spec, const RingSpec& ring, Optimizer optimizer, const float* angles, uint32_t seed)
        : CircuitTrainer(spec, spec.matrix.rows, optimizer, seed),
          bits_(std::max(qubits_, LANE_BITS)), size_(size_t{1} << bits_), layers_(ring.layers + 1),
          count_(size_t(ring.layers) * qubits_), gates_(layers_ * qubits_), parameters_(optimizer, count_),
          entanglers_{{ring.pairs[0], qubits_, size_}, {ring.pairs[1], qubits_, size_}},
          shifts_(ring.shifts, gates_), rest_cos_(gates_), rest_tan_(gates_), gradient_(gates_),
          tangents_(layers_ * bits_), scales_(layers_), half_turns_(gates_ + LANES), negated_(layers_),
          work_(2 * size_ + ADJOINT_GAP), state_(size_), derivative_(size_), scratch_(loss_.scratch_size()) {
        std::copy_n(angles, count_, +parameters_.angles);
    }

    void read_state(float* amplitudes) override {
        forward();
        std::copy_n(+state_, size_t{1} << qubits_, amplitudes);
    }

private:
    static constexpr int TILE_BITS = 11;  // a tile of the state and of its adjoint fit in the L1 cache
    static constexpr size_t ADJOINT_GAP = 528;  // keeps the two out of each other's cache sets

    size_t reserve_threads(int) override { return 1; }
    const Parameters& parameters() const override { return parameters_; }
    size_t angle_count() const override { return count_; }

    Record epoch(const Controls& controls, Team& team, float* gradient) override {
        Laps& laps = laps_[0];
        laps.begin();
        forward();
        laps.end(FORWARD);
        loss_.begin_epoch();
        for (size_t block = 0; block < loss_.blocks; ++block) loss_.observe(state_, block, scratch_, laps);
        loss_.prepare(state_, controls, !gradient, team);
        for (size_t block = 0; block < loss_.blocks; ++block)
            loss_.differentiate(state_, block, controls, !gradient, derivative_ + block * loss_.block_size, scratch_, laps);
        backward();
        laps.end(BACKWARD);
        if (gradient) {
            std::copy_n(+gradient_, count_, gradient);
        } else {
            parameters_.begin_step(controls, loss_.epoch());
            parameters_.step(0, count_, gradient_, nullptr);
        }
        laps.end(STEP);
        return loss_.end_epoch(!gradient);
    }

    size_t gate(size_t layer, int bit) const { return layer * qubits_ + (qubits_ - 1 - bit); }

    // The gates before a layer. Before the first they meet |0...0>, which they leave alone.
    CzLayer& entangler_before(size_t layer) { return entanglers_[(layer + 1) % 2]; }

    void split_angles() {
        for (size_t i = 0; i < gates_; i += LANES) {
            const ReducedAngle rest = reduce_angle(load(shifts_ + i) + (i < count_ ? load(parameters_.angles + i) : Vec{}));
            store(rest_cos_ + i, rest.cos);
            store(rest_tan_ + i, rest.sin / rest.cos);
            __builtin_memcpy(half_turns_.data() + i, &rest.half_turns, sizeof(Bits));
        }
        uint32_t x = 0, z = 0, sign = 0;
        for (size_t layer = 0; layer < layers_; ++layer) {
            for (const auto& [a, b] : entangler_before(layer).bit_pairs) {
                z ^= (x >> a & 1) << b | (x >> b & 1) << a;
                sign ^= x >> a & x >> b;
            }
            const uint32_t negated = negated_[layer] = x ^ z;
            uint32_t odd = 0;
            float scale = 1;
            for (int bit = 0; bit < qubits_; ++bit) {
                const size_t i = gate(layer, bit);
                tangents_[layer * bits_ + bit] = rest_tan_[i] * float(1 - 2 * int(negated >> bit & 1));
                scale *= rest_cos_[i];
                odd |= (half_turns_[i] & 1) << bit;
                sign ^= half_turns_[i] >> 1;
            }
            scales_[layer] = scale;
            sign ^= __builtin_parity(x & odd);
            x ^= odd;
            z ^= odd;
        }
        frame_ = {x, z, sign & 1};
    }

    void forward() {
        split_angles();
        const int tile_bits = std::min(bits_, TILE_BITS);
        const size_t tile = size_t{1} << tile_bits;
        std::fill_n(+work_, size_, 0.0f);
        work_[0] = 1;
        for (size_t layer = 0; layer < layers_; ++layer) {
            const float* tangent = tangents_ + layer * bits_;
            const SignTable signs = entangler_before(layer).times(scales_[layer]);
            for (size_t begin = 0; begin < size_; begin += tile) {
                lane_pass<false>(work_, nullptr, begin, begin + tile, signs, tangent, nullptr);
                stride_passes<false>(work_, nullptr, begin, begin + tile, LANE_BITS, tile_bits, tangent, nullptr);
            }
            stride_passes<false>(work_, nullptr, 0, size_, tile_bits, bits_, tangent, nullptr);
        }
        for (size_t i = 0; i < size_; ++i) state_[i ^ frame_.x] = frame_.sign_at(i) * work_[i];
    }

    void backward() {
        const int tile_bits = std::min(bits_, TILE_BITS);
        const size_t tile = size_t{1} << tile_bits;
        float* adjoint = work_ + size_ + ADJOINT_GAP;
        for (size_t i = 0; i < size_; ++i) adjoint[i] = frame_.sign_at(i) * derivative_[i ^ frame_.x];
        for (size_t layer = layers_; layer-- > 0;) {
            const float* tangent = tangents_ + layer * bits_;
            const SignTable signs = entangler_before(layer).times(scales_[layer]);
            float slopes[32] = {};
            stride_passes<true>(work_, adjoint, 0, size_, tile_bits, bits_, tangent, slopes);
            for (size_t begin = 0; begin < size_; begin += tile) {
                stride_passes<true>(work_, adjoint, begin, begin + tile, LANE_BITS, tile_bits, tangent, slopes);
                lane_pass<true>(work_, adjoint, begin, begin + tile, signs, tangent, slopes);
            }
            if (layer + 1 == layers_) continue;  // the closing layer has no free angles
            float factor = 0.5f;  // both vectors lacked the cosines of the higher bits
            for (int bit = qubits_ - 1; bit >= 0; --bit) {
                const size_t i = gate(layer, bit);
                gradient_[i] = slopes[bit] * factor * float(1 - 2 * int(negated_[layer] >> bit & 1));
                factor *= rest_cos_[i] * rest_cos_[i];
            }
        }
    }

    // The operator (-1)^sign X^x Z^z.
    struct Frame {
        uint32_t x, z, sign;
        float sign_at(size_t index) const { return float(1 - 2 * int(__builtin_parity(index & z) ^ sign)); }
    };

    const int bits_;  // idle qubits fill the vector of a very small state
    const size_t size_, layers_, count_, gates_;
    Parameters parameters_;
    CzLayer entanglers_[2];
    Floats shifts_, rest_cos_, rest_tan_, gradient_, tangents_, scales_;
    std::vector<uint32_t> half_turns_, negated_;
    Floats work_, state_, derivative_, scratch_;
    Frame frame_{};
};
