// The loss of circuits/amplitude/loss.py and its derivative with respect to the amplitudes.
// Work is cut into blocks of fixed size, summed in order, so the thread count changes no bit.

class Loss {
public:
    const size_t rank, block_size, blocks;

    // Only the first `live_rows` rows of the state can be non-zero.
    Loss(const LossSpec& spec, size_t live_rows, bool precondition, uint32_t seed)
        : rank(size_t{1} << spec.ancillas),
          block_size(std::min(rank << spec.vertex_qubits, std::max<size_t>(512, 16 * rank))),
          blocks((live_rows * rank + block_size - 1) / block_size),
          spec_(spec), block_rows_(block_size / rank), rows_(spec.matrix.rows), precondition_(precondition),
          seed_(seed), rounding_(spec), constraints_(spec.constraints, spec.vertices, rank), sums_(blocks), weight_(spec.weight, rows_), balance_(spec.balance, rows_),
          target_(rows_), population_(rows_), multiplier_(rows_), later_columns_(std::max(rank, LANES)), by_length_(blocks * block_rows_) {
        std::fill_n(+target_, spec.support, float(1.0 / spec.support));
        for (size_t lane = 0; lane < std::max(rank, LANES); ++lane) later_columns_[lane] = lane % rank != 0;
        const auto length = [starts = spec.matrix.starts](uint32_t row) { return starts[row + 1] - starts[row]; };
        for (size_t row = 0; row < by_length_.size(); ++row) by_length_[row] = row;
        for (auto block = by_length_.begin(); block != by_length_.end(); block += block_rows_)
            std::stable_sort(block, block + block_rows_, [&](uint32_t a, uint32_t b) { return length(a) < length(b); });
        if (limits_order()) {
            residual_ = Floats(rows_);
            kept_strings_ = Floats(rows_);
            for (size_t string = 1; string < rows_; ++string)
                if (__builtin_popcountll(string) <= spec.order) kept_strings_[string] = 1.0f / rows_;
        }
        if (is_polynomial())
            for (Floats* buffer : {&applied_, &terms_[0], &terms_[1]}) *buffer = Floats(rows_ * rank);
    }

    // Floats of scratch that `observe` and `differentiate` need.
    size_t scratch_size() const { return 3 * std::max(block_size, LANES); }

    void begin_epoch() { rounding_.begin_epoch(); }

    // First pass: populations and signs of one block.
    void observe(const float* state, size_t block, float* scratch, Laps& laps) {
        const size_t first_row = block * block_rows_;
        populations(state + block * block_size, population_ + first_row, scratch);
        laps.end(LOSS);
        if (!spec_.round_by_reference) rounding_.by_first_column(state, first_row, first_row + block_rows_);
        laps.end(ROUNDING);
    }

    // Between the passes: whatever needs the whole state.
    void prepare(const float* state, const Controls& controls, bool training, Team& team) {
        if (!constraints_.empty()) constraint_loss_ = constraints_.measure(state, controls, training);
        if (spec_.round_by_reference) rounding_.by_reference(state);
        if (limits_order()) project_onto_strings();
        if (is_polynomial()) apply_series(state, team);
    }

    // Second pass: one block's loss terms and derivative. Training also moves the multipliers,
    // adds the noise and preconditions.
    void differentiate(const float* state, size_t block, const Controls& controls, bool training,
                       float* derivative, float* scratch, Laps& laps) {
        const size_t first_row = block * block_rows_, stride = std::max(block_rows_, LANES);
        const RowFactors factors{scratch, scratch + stride, scratch + 2 * stride};
        diagonal_terms(block, controls, training, factors);
        HTAAC_WITH_ROW_SHAPE(rank, row_terms, state, block, controls, factors, derivative)
        if (!constraints_.empty()) constraints_.pull(state, first_row, block_rows_, factors.product, 0.5f / linear_factor(), derivative);
        if (training && controls.noise != 0) add_noise(block, controls.noise, derivative);
        laps.end(LOSS);
        sums_[block].energy = rounding_.energy_change(first_row, first_row + block_rows_);
        laps.end(ROUNDING);
    }

    Record end_epoch(bool training) {
        Record all{};
        all.constraint = constraint_loss_;
        for (const Record& part : sums_) {
            all.objective += part.objective;
            all.balance += part.balance;
            all.constraint += part.constraint;
            all.squeeze += part.squeeze;
            all.energy += part.energy;
            all.variance += part.variance / spec_.support;
        }
        all.energy = rounding_.end_epoch(all.energy);
        epoch_ += training;
        return all;
    }

    void save(Snapshot& snapshot) const {
        snapshot.multipliers.assign(+multiplier_, multiplier_ + rows_);
        snapshot.multipliers.insert(snapshot.multipliers.end(), constraints_.multipliers.begin(), constraints_.multipliers.end());
        snapshot.epoch = epoch_;
        rounding_.save(snapshot);
    }

    void restore(const Snapshot& snapshot) {
        std::copy_n(snapshot.multipliers.data(), rows_, +multiplier_);
        constraints_.multipliers.assign(snapshot.multipliers.begin() + rows_, snapshot.multipliers.end());
        epoch_ = snapshot.epoch;
        rounding_.restore(snapshot);
    }

    uint32_t epoch() const { return epoch_; }
    const Rounding& rounding() const { return rounding_; }

private:
    // The derivative of a row is product * (f(W) X) + (own + squeeze, after the first column) * X.
    struct RowFactors {
        float *product, *own, *squeeze;
    };

    bool limits_order() const { return spec_.order < spec_.vertex_qubits; }
    bool is_polynomial() const { return spec_.series.size() > 1; }
    float linear_factor() const { return is_polynomial() ? 1.0f : spec_.series[0] / spec_.radius; }

    void populations(const float* amplitudes, float* result, float* scratch) const {
        if (block_rows_ < LANES) {
            std::fill_n(result, block_rows_, 0.0f);
            for (size_t i = 0; i < block_size; ++i) result[i / rank] += amplitudes[i] * amplitudes[i];
            return;
        }
        float* sums = rank == 1 ? result : scratch;
        for (size_t i = 0; i < block_size; i += LANES) store(sums + i, load(amplitudes + i) * load(amplitudes + i));
        for (size_t count = block_size / 2; count >= block_rows_; count /= 2) {
            sums = count == block_rows_ ? result : scratch;
            for (size_t i = 0; i < count; i += LANES) {
                const Vec a = load(scratch + 2 * i), b = load(scratch + 2 * i + LANES);
                store(sums + i, shuffle<Unzip<0>>(a, b) + shuffle<Unzip<1>>(a, b));
            }
        }
    }

    void project_onto_strings() {
        for (size_t i = 0; i < rows_; i += LANES) store(residual_ + i, load(population_ + i) - load(target_ + i));
        walsh_transform(residual_, rows_);
        for (size_t i = 0; i < rows_; i += LANES) store(residual_ + i, load(residual_ + i) * load(kept_strings_ + i));
        walsh_transform(residual_, rows_);
    }

    // Sums the odd Chebyshev polynomials of W / radius applied to the state.
    void apply_series(const float* state, Team& team) {
        for (size_t degree = 1; degree < 2 * spec_.series.size(); ++degree)
            team.share(blocks, [&](size_t begin, size_t end, size_t) { series_step(state, degree, begin, end); });
    }

    void series_step(const float* state, size_t degree, size_t begin, size_t end) {
        HTAAC_WITH_ROW_SHAPE(rank, series_rows, state, degree, begin * block_rows_, end * block_rows_)
    }

    template <class Shape>
    void series_rows(const float* state, size_t degree, size_t begin, size_t end) {
        using V = typename Shape::V;
        const size_t columns = Shape::rank(rank);
        const Sparse<float> matrix = spec_.matrix;
        float *next = terms_[degree % 2], *applied = applied_;
        const float* last = degree == 1 ? state : terms_[1 - degree % 2];
        const float* before_last = degree == 2 ? state : next;
        const float scale = (degree == 1 ? 1 : 2) / spec_.radius, coefficient = spec_.series[(degree - 1) / 2];
        for (size_t row = begin; row < end; ++row)
            for (size_t column = 0; column < columns; column += Shape::width) {
                const size_t at = row * columns + column;
                V term = scale * row_product<V>(matrix, row, last + column, columns);
                if (degree > 1) term -= load<V>(before_last + at);
                store(next + at, term);
                if (degree % 2) store(applied + at, (degree == 1 ? V{} : load<V>(applied + at)) + coefficient * term);
            }
    }

    void diagonal_terms(size_t block, const Controls& controls, bool training, const RowFactors& factors) {
        const float penalty = controls.penalty, squeeze = controls.squeeze, linear = linear_factor();
        const float multiplier_rate = training ? controls.multiplier_rate : 0;
        Vec balance_sum{}, constraint_sum{}, variance_sum{};
        for (size_t i = 0; i < block_rows_; i += LANES) {
            const size_t row = block * block_rows_ + i;
            const Vec population = load(population_ + row), weight = load(weight_ + row), balance = load(balance_ + row);
            const Vec error = population - load(target_ + row), multiplier = load(multiplier_ + row);
            const Vec residual = limits_order() ? load(residual_ + row) : error;
            balance_sum += balance * population;
            constraint_sum += weight * residual * (penalty * residual + multiplier);
            variance_sum += error * error;
            const Vec gain = training && precondition_ ? 2.0f / weight : Vec{} + 2.0f;
            store(factors.product + i, gain * linear);
            store(factors.own + i, gain * (balance + weight * (2 * penalty * residual + multiplier)));
            store(factors.squeeze + i, gain * weight * squeeze);
            store(multiplier_ + row, multiplier + multiplier_rate * residual);
        }
        sums_[block].balance = total(balance_sum);
        sums_[block].constraint = total(constraint_sum);
        sums_[block].variance = total(variance_sum);
    }

    // One block of W X.
    template <class Shape>
    void multiply(const float* state, size_t block, float* products) const {
        using V = typename Shape::V;
        const size_t columns = Shape::rank(rank), rows = block_rows_, first_row = block * rows;
        const Sparse<float> matrix = spec_.matrix;
        const uint32_t* order = by_length_.data() + first_row;
        for (size_t column = 0; column < columns; column += Shape::width) {
            size_t i = 0;
            for (; i + ROW_GROUP <= rows; i += ROW_GROUP) {
                V sums[ROW_GROUP];
                group_products(matrix, order + i, state + column, columns, sums);
                HTAAC_UNROLL
                for (size_t g = 0; g < ROW_GROUP; ++g) store(products + (order[i + g] - first_row) * columns + column, sums[g]);
            }
            for (; i < rows; ++i)
                store(products + (order[i] - first_row) * columns + column, row_product<V>(matrix, order[i], state + column, columns));
        }
    }

    // The factor of each lane's row, for the vector at this place in a block.
    template <class Shape>
    HTAAC_INLINE Vec by_lane(const float* factors, size_t at) const {
        if constexpr (Shape::width == LANES) return factors[at >> spec_.ancillas] - Vec{};
        else return shuffle<Repeat<Shape::width>>(load(factors + at / Shape::width), Vec{});
    }

    template <class Shape>
    void row_terms(const float* state, size_t block, const Controls& controls, RowFactors factors, float* derivative) {
        const size_t first = block * block_size, size = block_size, last_column = std::max(rank, LANES) - 1;
        const float *products = is_polynomial() ? applied_ + first : derivative, *later_columns = later_columns_;
        const float* weight = weight_ + block * block_rows_;
        store(derivative, Vec{});  // a very small state does not fill even this
        if (!is_polynomial()) multiply<Shape>(state, block, derivative);
        Vec objective_sum{}, squeeze_sum{};
        for (size_t at = 0; at < size; at += LANES) {
            const Vec product = load(products + at), own = load(state + first + at);
            const Vec later = own * load(later_columns + (at & last_column));
            objective_sum += own * product;
            squeeze_sum += by_lane<Shape>(weight, at) * later * later;
            store(derivative + at, by_lane<Shape>(factors.product, at) * product + by_lane<Shape>(factors.own, at) * own +
                                       by_lane<Shape>(factors.squeeze, at) * later);
        }
        sums_[block].objective = double{linear_factor()} * total(objective_sum);
        sums_[block].squeeze = controls.squeeze * total(squeeze_sum);
    }

    // Uniform on [-size, size), for the amplitudes of real vertices only.
    void add_noise(size_t block, float size, float* derivative) const {
        using Signed = VectorOf<int32_t, LANES>::type;
        const uint32_t key = scramble(seed_ + scramble(epoch_)), limit = spec_.vertices * rank;
        for (size_t i = 0; i < block_size; i += LANES) {
            const Bits index = lane_numbers() + uint32_t(block * block_size + i);
            const Vec noise = __builtin_convertvector((Signed)scramble(index ^ key), Vec) * (size / 2147483648.0f);
            store(derivative + i, load(derivative + i) + (index < limit ? noise : Vec{}));
        }
    }

    const LossSpec spec_;
    const size_t block_rows_, rows_;
    const bool precondition_;
    const uint32_t seed_;
    uint32_t epoch_ = 0;
    Rounding rounding_;
    ConstraintTerms constraints_;
    double constraint_loss_ = 0;
    std::vector<Record> sums_;
    Floats weight_, balance_, target_, population_, multiplier_, later_columns_;
    std::vector<uint32_t> by_length_;  // the rows of each block
    Floats residual_, kept_strings_, applied_, terms_[2];
};
