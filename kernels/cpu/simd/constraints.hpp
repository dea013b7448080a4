// A problem's further constraints, as circuits/amplitude/constraints.py defines them.

class ConstraintTerms {
public:
    // One for each column if there is an overlap, then one for each linear constraint.
    std::vector<float> multipliers;

    ConstraintTerms(const ConstraintSpec& spec, size_t vertices, size_t rank)
        : multipliers((spec.overlap ? rank : 0) + spec.count), spec_(spec), vertices_(vertices), rank_(rank),
          first_linear_(multipliers.size() - spec.count), loss_slopes_(multipliers.size()) {}

    bool empty() const { return multipliers.empty(); }

    // Returns their part of the loss. Training also moves the multipliers.
    double measure(const float* state, const Controls& controls, bool training) {
        const double penalty = controls.penalty, rate = training ? controls.multiplier_rate : 0;
        double loss = 0;
        if (spec_.overlap) {
            std::vector<double> errors(rank_);
            errors[0] = -spec_.overlap_target;
            HTAAC_WITH_ROW_SHAPE(rank_, add_overlaps, state, errors.data())
            for (size_t column = 0; column < rank_; ++column) {
                loss += errors[column] * (penalty * errors[column] + multipliers[column]);
                loss_slopes_[column] = 2 * penalty * errors[column] + multipliers[column];
                multipliers[column] += rate * errors[column];
            }
        }
        for (size_t k = 0; k < spec_.count && penalty > 0; ++k) {
            float& multiplier = multipliers[first_linear_ + k];
            double shifted = multiplier / (2 * penalty);
            HTAAC_WITH_ROW_SHAPE(rank_, add_entries, state, k, shifted)
            const double outside = shifted - std::clamp<double>(shifted, spec_.lower[k], spec_.upper[k]);
            loss += penalty * outside * outside - double{multiplier} * multiplier / (4 * penalty);
            loss_slopes_[first_linear_ + k] = 2 * penalty * outside;
            multiplier += spec_.is_hard[k] * rate * (outside - multiplier / (2 * penalty));
        }
        return loss;
    }

    // Adds their derivative, times each row's `gain` and `scale`, to that of some rows.
    void pull(const float* state, size_t first_row, size_t rows, const float* gain, float scale, float* derivative) const {
        HTAAC_WITH_ROW_SHAPE(rank_, pull_rows, state, first_row, rows, gain, scale, derivative)
    }

private:
    template <class Shape>
    void add_overlaps(const float* state, double* sums) const {
        using V = typename Shape::V;
        for (size_t first = 0; first < vertices_; first += 64)
            for (size_t column = 0; column < rank_; column += Shape::width) {
                V sum{};
                for (size_t row = first; row < std::min(first + 64, vertices_); ++row)
                    sum += spec_.overlap[row] * load<V>(state + row * rank_ + column);
                float lanes[Shape::width];
                store(lanes, sum);
                for (size_t lane = 0; lane < Shape::width; ++lane) sums[column + lane] += lanes[lane];
            }
    }

    template <class Shape>
    void add_entries(const float* state, size_t constraint, double& sum) const {
        using V = typename Shape::V;
        for (int64_t e = spec_.owner_starts[constraint]; e < spec_.owner_starts[constraint + 1]; ++e) {
            const float *first = state + spec_.firsts[e] * rank_, *second = state + spec_.seconds[e] * rank_;
            V product{};
            for (size_t column = 0; column < rank_; column += Shape::width)
                product += load<V>(first + column) * load<V>(second + column);
            sum += spec_.factors[e] * total(product);
        }
    }

    template <class Shape>
    void pull_rows(const float* state, size_t first_row, size_t rows, const float* gain, float scale, float* derivative) const {
        using V = typename Shape::V;
        const auto add = [&](size_t i, float factor, const float* source) {
            for (size_t column = 0, at = i * rank_; column < rank_; column += Shape::width, at += Shape::width)
                store(derivative + at, load<V>(derivative + at) + factor * load<V>(source + column));
        };
        for (size_t i = 0, row = first_row; i < rows; ++i, ++row) {
            const float factor = gain[i] * scale;
            if (spec_.overlap) add(i, factor * spec_.overlap[row], loss_slopes_.data());
            if (!spec_.count) continue;
            for (int64_t e = spec_.row_starts[row]; e < spec_.row_starts[row + 1]; ++e)
                add(i, factor * spec_.row_factors[e] * loss_slopes_[first_linear_ + spec_.owners[e]], state + spec_.partners[e] * rank_);
        }
    }

    const ConstraintSpec spec_;
    const size_t vertices_, rank_, first_linear_;
    std::vector<float> loss_slopes_;
};
