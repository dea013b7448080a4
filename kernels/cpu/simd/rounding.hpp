// Signs of the state, and their energy s^T W s, kept up to date from the few signs that change.

class Rounding {
public:
    explicit Rounding(const LossSpec& spec)
        : matrix_(spec.matrix), vertices_(spec.vertices), rank_(size_t{1} << spec.ancillas),
          spins_(vertices_), previous_(vertices_), best_(vertices_, 1) {}

    void begin_epoch() { spins_.swap(previous_); }

    void by_first_column(const float* state, size_t begin, size_t end) {
        switch (rank_) {  // a constant stride lets the compiler vectorise
            case 1: return signs<1>(state, begin, end);
            case 2: return signs<2>(state, begin, end);
            case 4: return signs<4>(state, begin, end);
            default: return signs<0>(state, begin, end);
        }
    }

    // The sign of rho[i, 0].
    void by_reference(const float* state) {
        for (size_t row = 0; row < vertices_; ++row) {
            float overlap = 0;
            for (size_t column = 0; column < rank_; ++column) overlap += state[row * rank_ + column] * state[column];
            spins_[row] = overlap < 0 ? -1 : 1;
        }
    }

    // These rows' part of (new - old)^T W (new + old). The first epoch's old spins are zero.
    double energy_change(size_t begin, size_t end) const {
        const int8_t *now = spins_.data(), *before = previous_.data();
        end = std::min(end, vertices_);
        double change = 0;
        for (size_t group = begin; group < end; group += 8) {
            if (group + 8 <= end && __builtin_memcmp(now + group, before + group, 8) == 0) continue;
            uint32_t flipped = 0;
            for (size_t row = group; row < std::min(group + 8, end); ++row)
                flipped |= uint32_t{now[row] != before[row]} << (row - group);
            for (; flipped; flipped &= flipped - 1) {
                const size_t row = group + __builtin_ctz(flipped);
                double field = 0;
                for (int64_t k = matrix_.starts[row]; k < matrix_.starts[row + 1]; ++k)
                    field += double{matrix_.weights[k]} * (now[matrix_.columns[k]] + before[matrix_.columns[k]]);
                change += (now[row] - before[row]) * field;
            }
        }
        return change;
    }

    double end_epoch(double change) {
        energy_ += change;
        if (energy_ < best_energy_) {
            best_energy_ = energy_;
            best_ = spins_;
        }
        return energy_;
    }

    void save(Snapshot& snapshot) const {
        snapshot.best_spins = best_;
        snapshot.last_spins = spins_;
        snapshot.best_energy = best_energy_;
        snapshot.last_energy = energy_;
    }

    void restore(const Snapshot& snapshot) {
        best_ = snapshot.best_spins;
        spins_ = snapshot.last_spins;
        best_energy_ = snapshot.best_energy;
        energy_ = snapshot.last_energy;
    }

    const int8_t* best() const { return best_.data(); }
    const int8_t* last() const { return spins_.data(); }

private:
    template <size_t Stride>
    void signs(const float* __restrict state, size_t begin, size_t end) {
        int8_t* __restrict spins = spins_.data();
        const size_t stride = Stride ? Stride : rank_;
        end = std::min(end, vertices_);
        for (size_t row = begin; row < end; ++row) spins[row] = state[row * stride] < 0 ? -1 : 1;
    }

    Sparse<float> matrix_;
    size_t vertices_, rank_;
    std::vector<int8_t> spins_, previous_, best_;
    double energy_ = 0, best_energy_ = std::numeric_limits<double>::infinity();
};
