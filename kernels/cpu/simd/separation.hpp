// Finds the inequalities that the products X of a node's vectors break.

class Separation {
public:
    // Each row of `products` is `width` long, with zeros past `size`.
    Separation(const float* products, size_t size, size_t width, uint32_t seed)
        : products_(products),
          size_(size),
          width_(width),
          draws_(scramble(seed)),
          fields_(width),
          is_free_(width) {
        for (size_t vertex = 0; vertex < size; ++vertex) set_free(vertex, true);
    }

    std::vector<Inequality> renewed(std::vector<Inequality> list, bool seeks_triangles) {
        size_t kept = 0;
        for (const Inequality& each : list)
            if (each.multiplier > 0 || each.violation > -LEAST_VIOLATION) list[kept++] = each;
        list.resize(kept);
        std::vector<Inequality> found;
        if (seeks_triangles) add_triangles(found);
        for (size_t trial = 0; kept && trial < TRIALS_A_VERTEX * size_; ++trial)
            if (const Inequality near = improved(list[draw(kept)]); is_broken(near))
                found.push_back(near);
        const size_t most = kept + ADDED_A_VERTEX * size_;
        InequalityIndex index(most);
        for (size_t place = 0; place < kept; ++place) index.place(list[place], place);
        keep_worst(found, found.size());
        for (const Inequality& each : found)
            if (list.size() < most && index.place(each, list.size()) == list.size())
                list.push_back(each);
        return by_size(list);
    }

private:
    using Keys = VectorOf<int32_t, LANES>::type;
    static constexpr float LEAST_VIOLATION = 0.05f;
    static constexpr size_t TRIALS_A_VERTEX = 5;
    static constexpr size_t ADDED_A_VERTEX = 3;  // more make the multipliers noisy
    static constexpr uint32_t NUMBER = MOST_NODE_VERTICES - 1;

    static bool is_broken(const Inequality& inequality) {
        return inequality.violation > LEAST_VIOLATION;
    }

    static void keep_worst(std::vector<Inequality>& found, size_t count) {
        std::vector<std::pair<float, uint32_t>> order;
        for (const Inequality& each : found) order.emplace_back(-each.violation, order.size());
        count = std::min(count, order.size());
        std::nth_element(order.begin(), order.begin() + count, order.end());
        std::sort(order.begin(), order.begin() + count);
        std::vector<Inequality> worst;
        for (size_t k = 0; k < count; ++k) worst.push_back(found[order[k].second]);
        found = std::move(worst);
    }

    size_t draw(size_t count) { return uint64_t{scramble(draws_++)} * count >> 32; }
    const float* row(size_t vertex) const { return products_ + vertex * width_; }

    // A key orders like the score that it holds, if that is positive, and ends in its vertex.
    HTAAC_INLINE static Keys keyed(Vec scores, size_t first) {
        return (Keys)(((Bits)scores & ~NUMBER) | (lane_numbers() + uint32_t(first)));
    }
    template <class V>
    HTAAC_INLINE static V larger(V a, V b) {
        return a > b ? a : b;
    }
    HTAAC_INLINE static Vec magnitudes(Vec values) { return (Vec)((Bits)values & 0x7FFFFFFFu); }
    template <class V>
    HTAAC_INLINE static size_t winner(V keys) {
        if constexpr (sizeof(V) == sizeof(int32_t)) {
            return keys & NUMBER;
        } else {
            typename VectorOf<int32_t, sizeof(V) / sizeof(int32_t) / 2>::type halves[2];
            __builtin_memcpy(halves, &keys, sizeof keys);
            return winner(larger(halves[0], halves[1]));
        }
    }

    // Each pair offers its worst triangle with a later vertex.
    void add_triangles(std::vector<Inequality>& found) const {
        for (size_t a = 0; a < size_; ++a)
            for (size_t b = a + 1; b + 1 < size_; ++b) {
                const float product = row(a)[b];
                Keys best{};
                for (size_t k = (b + 1) / LANES * LANES; k < width_; k += LANES) {
                    const Vec p = load(row(a) + k), q = load(row(b) + k);
                    const Vec worse =
                        larger(magnitudes(p + q) - product, magnitudes(p - q) + product);
                    best = larger(best, keyed(worse, k));
                }
                const size_t c = winner(best);
                const float p = row(a)[c], q = row(b)[c];
                const float sign = std::abs(p + q) - product > std::abs(p - q) + product ? 1 : -1;
                Inequality triangle;
                triangle.violation = 2 * (std::abs(p + sign * q) - sign * product - 1);
                if (!is_broken(triangle)) continue;
                triangle.size = 3;
                triangle.literals[0] = 2 * a;
                triangle.literals[1] = 2 * b + (sign < 0);
                triangle.literals[2] = 2 * c + (p + sign * q > 0);
                found.push_back(triangle);
            }
        keep_worst(found, 2 * ADDED_A_VERTEX * size_);
    }

    void set_free(size_t vertex, bool is_free) { is_free_[vertex] = is_free; }

    // `fields_` holds each vertex's product with the sum of the literals in place.
    void shift(uint16_t literal, bool is_added) {
        const float sign = (literal & 1) == is_added ? -1 : 1;
        combine(1, fields_, sign, row(literal >> 1), width_, fields_);
        set_free(literal >> 1, !is_added);
    }

    uint16_t put(size_t vertex) {
        const uint16_t literal = 2 * vertex + (fields_[vertex] > 0);
        shift(literal, true);
        return literal;
    }

    size_t best_vertex() const {
        Keys best{};
        for (size_t k = 0; k < width_; k += LANES)
            best = larger(best, keyed(magnitudes(load(fields_ + k) * load(is_free_ + k)), k));
        return std::min(winner(best), size_ - 1);
    }

    size_t random_vertex() {
        size_t vertex = draw(size_);
        while (!is_free_[vertex]) vertex = draw(size_);
        return vertex;
    }

    // Grows it by two literals or changes one, and then replaces each in turn by the best.
    Inequality improved(Inequality own) {
        if (size_ < MOST_LITERALS + 2) return {};
        uint16_t* const literals = own.literals;
        std::fill_n(&fields_[0], width_, 0.0f);
        for (size_t place = 0; place < own.size; ++place) shift(literals[place], true);
        if (own.size < MOST_LITERALS && draw(2)) {
            literals[own.size++] = put(random_vertex());
            literals[own.size++] = put(best_vertex());
        } else {
            std::swap(literals[draw(own.size)], literals[own.size - 1]);
            const size_t vertex = random_vertex();
            shift(literals[own.size - 1], false);
            literals[own.size - 1] = put(vertex);
        }
        for (size_t move = 0, unchanged = 0; unchanged < own.size && move < 3u * own.size; ++move) {
            uint16_t& literal = literals[move % own.size];
            const uint16_t before = literal;
            shift(before, false);
            literal = put(best_vertex());
            unchanged = literal == before ? unchanged + 1 : 1;
        }
        own.multiplier = 0;
        own.violation = 1;
        for (size_t place = 0; place < own.size; ++place) {
            own.violation -= own.sign(place) * fields_[own.vertex(place)];
            set_free(own.vertex(place), true);
        }
        return own;
    }

    const float* const products_;
    const size_t size_;
    const size_t width_;
    uint32_t draws_;
    const Floats fields_;
    const Floats is_free_;  // 1 or 0
};
