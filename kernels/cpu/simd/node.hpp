// The low-rank SDP of one node of branch and bound. search/exact/node.py defines its loss.

class SimdNode final : public NodeRelaxation {
public:
    explicit SimdNode(NodeSpec spec)
        : size_(spec.size),
          rank_(spec.rank),
          height_(rounded_up(size_, MOST_TILE_ROWS)),
          width_(rounded_up(size_, TILE_WIDTH)),
          count_(size_ * rank_),
          inequalities_(std::move(spec.inequalities)),
          point_(height_ * rank_),
          gradient_(height_ * rank_),
          duals_(size_),
          gram_(rank_ * rank_),
          sums_(GROUP * rank_) {
        std::copy_n(spec.vectors, count_, &point_[0]);
        normalise(point_);
        hold_matrix(spec.matrix);
    }

    double evaluate(float barrier, float* gradient) override {
        const double loss = measure(point_, gradient_, barrier);
        std::copy_n(&gradient_[0], count_, gradient);
        return loss;
    }

    std::pair<double, double> minimise(int steps, float barrier, Permit& permit) override {
        [[maybe_unused]] FlushSubnormals flush;
        const double loss = descend(steps, barrier, permit) - barrier_loss_;
        double lagrangian = energy_;
        for (Inequality& each : inequalities_) {
            each.multiplier = each.pressure;
            lagrangian += each.multiplier * each.violation;
        }
        return {loss, lagrangian};
    }

    void separate(bool seeks_triangles, uint32_t seed) override {
        const Floats products = padded_products();
        Separation separation(products, size_, width_, seed);
        inequalities_ = separation.renewed(std::move(inequalities_), seeks_triangles);
        work_ += SEPARATION_WORK * size_ * size_ * (1 + seeks_triangles * size_ / 1000.0);
    }

    void read_vectors(float* vectors) const override { std::copy_n(&point_[0], count_, vectors); }

    void read_products(float* products) override {
        const Floats padded = padded_products();
        for (size_t row = 0; row < size_; ++row)
            std::copy_n(padded + row * width_, size_, products + row * size_);
    }

    const float* duals() const override { return duals_; }
    const std::vector<Inequality>& inequalities() const override { return inequalities_; }
    double work() const override { return work_; }

private:
    static constexpr float STIFFNESS = 0.6f;  // over the size; much more slows the descent
    static constexpr float RIDGE = 1e-3f;     // keeps the barrier finite
    static constexpr size_t MEMORY = 4;       // of L-BFGS
    static constexpr size_t GROUP = 16;  // inequalities whose sums are found before any is used
    static constexpr double SEPARATION_WORK = 1000;

    void hold_matrix(const double* matrix) {
        const size_t entries = size_ * size_ - std::count(matrix, matrix + size_ * size_, 0.0);
        matrix_work_ = std::min(3 * entries, size_ * size_);
        if (matrix_work_ == size_ * size_) {
            dense_ = Floats(height_ * size_);
            std::copy_n(matrix, size_ * size_, &dense_[0]);
            return;
        }
        starts_.push_back(0);
        for (size_t row = 0; row < size_; ++row, matrix += size_) {
            for (size_t column = 0; column < size_; ++column) {
                if (matrix[column] == 0) continue;
                columns_.push_back(column);
                weights_.push_back(matrix[column]);
            }
            starts_.push_back(columns_.size());
        }
    }

    void multiply_matrix(const float* point, float* product) const {
        if (starts_.empty())
            return multiply_dense({dense_, size_, 1}, point, height_, size_, rank_, 1, 0, product);
        const Sparse<float> matrix{size_, starts_.data(), columns_.data(), weights_.data()};
        for (size_t row = 0; row < size_; ++row)
            for (size_t k = 0; k < rank_; k += LANES)
                store(product + row * rank_ + k, row_product<Vec>(matrix, row, point + k, rank_));
    }

    Floats padded_products() {
        const Floats transposed(rank_ * width_);
        for (size_t row = 0; row < size_; ++row)
            for (size_t k = 0; k < rank_; ++k)
                transposed[k * width_ + row] = point_[row * rank_ + k];
        Floats products(height_ * width_);
        multiply_dense({point_, rank_, 1}, transposed, height_, rank_, width_, 1, 0, products);
        work_ += size_ * count_;
        return products;
    }

    void normalise(float* point) const {
        for (float* row = point; row < point + count_; row += rank_)
            combine(1 / __builtin_sqrtf(dot(row, row, rank_) + 1e-30f), row, 0, row, rank_, row);
    }

    // Adds the inequalities of one size to half the gradient, and returns their part of the loss.
    template <size_t Size>
    double press(Inequality*& next, const float* point, float* half) {
        constexpr float stiffness = STIFFNESS / Size;
        const Inequality* const end = inequalities_.data() + inequalities_.size();
        const size_t rank = rank_;
        float* const sums = sums_;
        double loss = 0;
        while (next != end && next->size == Size) {
            const Inequality* active[GROUP];
            size_t count = 0;
            for (size_t tried = 0; tried < GROUP && next != end && next->size == Size; ++tried) {
                Inequality& own = *next++;
                own.violation = 1 - sum_literals<Size>(own, point, rank, sums + tried * rank);
                own.pressure = std::max(own.multiplier + stiffness * own.violation, 0.0f);
                loss += (own.pressure - own.multiplier) * (own.pressure + own.multiplier);
                active[count] = &own;
                places_[count] = tried;
                count += own.pressure > 0;
            }
            for (size_t k = 0; k < count; ++k)
                spread<Size>(*active[k], sums + places_[k] * rank, rank, half);
            work_ += 2 * Size * rank * (GROUP + 2 * count);
        }
        return loss / (2 * stiffness);
    }

    // Returns the squared length of the sum.
    template <size_t Size>
    HTAAC_INLINE static float sum_literals(const Inequality& own, const float* point, size_t rank,
                                           float* sum) {
        const float* rows[Size];
        Vec signs[Size];
        HTAAC_UNROLL
        for (size_t t = 0; t < Size; ++t) {
            rows[t] = point + own.vertex(t) * rank;
            signs[t] = SIGNS[own.literals[t] & 1] - Vec{};
        }
        Vec squares{};
        for (size_t first = 0; first < rank; first += TILE_WIDTH) {
            HTAAC_UNROLL
            for (size_t k = first; k < first + TILE_WIDTH; k += LANES) {
                Vec part = signs[0] * load(rows[0] + k);
                HTAAC_UNROLL
                for (size_t t = 1; t < Size; ++t) part += signs[t] * load(rows[t] + k);
                store(sum + k, part);
                squares += part * part;
            }
        }
        return total(squares);
    }

    template <size_t Size>
    HTAAC_INLINE static void spread(const Inequality& own, const float* sum, size_t rank,
                                    float* half) {
        float* rows[Size];
        Vec pushes[Size];
        HTAAC_UNROLL
        for (size_t t = 0; t < Size; ++t) {
            rows[t] = half + own.vertex(t) * rank;
            pushes[t] = (SIGNS[own.literals[t] & 1] - Vec{}) * own.pressure;
        }
        for (size_t first = 0; first < rank; first += TILE_WIDTH) {
            HTAAC_UNROLL
            for (size_t k = first; k < first + TILE_WIDTH; k += LANES) {
                const Vec part = load(sum + k);
                HTAAC_UNROLL
                for (size_t t = 0; t < Size; ++t)
                    store(rows[t] + k, load(rows[t] + k) - pushes[t] * part);
            }
        }
    }

    // The barrier keeps idle columns alive, so that the descent can use them later.
    double add_barrier(const float* point, float* half, float barrier) {
        multiply_dense({point, 1, rank_}, point, rank_, size_, rank_, 1, 0, gram_);
        for (size_t k = 0; k < rank_; ++k) gram_[k * rank_ + k] += RIDGE;
        const double logarithm = invert(gram_, rank_, RIDGE / 2);
        multiply_dense({point, rank_, 1}, gram_, height_, rank_, rank_, -barrier, 1, half);
        work_ += rank_ * rank_ * (2 * size_ + 3 * rank_);
        return -barrier * logarithm;
    }

    double measure(const float* point, float* gradient, float barrier) {
        multiply_matrix(point, gradient);
        energy_ = 0;
        for (size_t k = 0; k < count_; k += rank_) energy_ += dot(point + k, gradient + k, rank_);
        Inequality* next = inequalities_.data();
        double loss = energy_ + press<3>(next, point, gradient);
        loss += press<5>(next, point, gradient);
        loss += press<7>(next, point, gradient);
        barrier_loss_ = barrier > 0 ? add_barrier(point, gradient, barrier) : 0;
        for (size_t row = 0, k = 0; row < size_; ++row, k += rank_) {
            duals_[row] = dot(point + k, gradient + k, rank_);
            combine(2, gradient + k, -2 * duals_[row], point + k, rank_, gradient + k);
        }
        work_ += rank_ * matrix_work_ + 60 * count_;
        return loss + barrier_loss_;
    }

    // Returns about the inverse of each row's curvature.
    std::vector<float> mobilities() const {
        std::vector<float> found(size_);
        for (const Inequality& each : inequalities_)
            for (size_t place = 0; each.pressure > 0 && place < each.size; ++place)
                found[each.vertex(place)] += (each.pressure + 0.3f * STIFFNESS / each.size) / 4;
        float mean = 0;
        for (size_t row = 0; row < size_; ++row) mean += std::abs(duals_[row]) / size_;
        for (size_t row = 0; row < size_; ++row)
            found[row] = 1 / (found[row] + std::abs(duals_[row]) + 0.05f * mean + 1e-6f);
        return found;
    }

    // The last few steps of L-BFGS, and the changes of the gradient along them.
    struct History {
        Floats steps;
        Floats changes;
        float curvatures[MEMORY] = {};
        size_t length = 0;
        float scale = 0.3f;
    };

    void find_direction(const History& history, const float* mobilities, float* direction) const {
        const size_t first = history.length - std::min(history.length, MEMORY);
        float shares[MEMORY];
        std::copy_n(&gradient_[0], count_, direction);
        for (size_t age = history.length; age-- > first;) {
            const size_t own = age % MEMORY;
            shares[own] =
                dot(history.steps + own * count_, direction, count_) / history.curvatures[own];
            combine(1, direction, -shares[own], history.changes + own * count_, count_, direction);
        }
        for (size_t row = 0; row < size_; ++row) {
            float* const own = direction + row * rank_;
            combine(history.scale * mobilities[row], own, 0, own, rank_, own);
        }
        for (size_t age = first; age < history.length; ++age) {
            const size_t own = age % MEMORY;
            const float back = dot(history.changes + own * count_, direction, count_);
            const float share = shares[own] - back / history.curvatures[own];
            combine(1, direction, share, history.steps + own * count_, count_, direction);
        }
    }

    void remember(History& history, const float* mobilities, const float* point,
                  const float* gradient) const {
        const size_t own = history.length % MEMORY;
        float* const step = history.steps + own * count_;
        float* const change = history.changes + own * count_;
        combine(1, point, -1, point_, count_, step);
        combine(1, gradient, -1, gradient_, count_, change);
        float squares = 0;
        for (size_t row = 0; row < size_; ++row)
            squares += mobilities[row] * dot(change + row * rank_, change + row * rank_, rank_);
        history.curvatures[own] = dot(step, change, count_);
        history.length = history.curvatures[own] > 1e-12f ? history.length + 1 : 0;
        if (history.length) history.scale = history.curvatures[own] / squares;
    }

    double descend(int steps, float barrier, Permit& permit) {
        double loss = measure(point_, gradient_, barrier);
        const std::vector<float> mobility = mobilities();
        History history{Floats(MEMORY * count_), Floats(MEMORY * count_)};
        Floats point(height_ * rank_), gradient(height_ * rank_), direction(count_);
        for (double paid = work_; steps-- && permit.spend((work_ - paid) / 16);) {
            paid = work_;
            find_direction(history, mobility.data(), direction);
            const double slope = dot(gradient_, direction, count_);
            if (!(slope > 0)) break;
            double reached = 0;
            double length = 1;
            for (int attempt = 0; attempt < 7; ++attempt) {
                combine(1, point_, -length, direction, count_, point);
                normalise(point);
                reached = measure(point, gradient, barrier);
                const double excess = reached - loss + length * slope;
                if (reached <= loss - 1e-4 * length * slope + 2e-7 * std::abs(loss)) break;
                length *= std::max(0.1, std::min(0.5, length * slope / (2 * excess)));
            }
            remember(history, mobility.data(), point, gradient);
            std::swap(point_, point);
            std::swap(gradient_, gradient);
            loss = reached;
        }
        return loss;
    }

    static constexpr float SIGNS[2] = {1, -1};
    const size_t size_;
    const size_t rank_;
    const size_t height_;
    const size_t width_;
    const size_t count_;  // of the vectors' entries
    std::vector<Inequality> inequalities_;
    Floats point_;
    Floats gradient_;
    const Floats duals_;
    const Floats gram_;
    const Floats sums_;
    size_t places_[GROUP];
    Floats dense_;
    std::vector<int64_t> starts_;  // or empty, if the matrix is dense
    std::vector<int32_t> columns_;
    std::vector<float> weights_;
    size_t matrix_work_ = 0;
    double energy_ = 0;
    double barrier_loss_ = 0;
    double work_ = 0;
};
