// The tree circuit: each node splits its amplitude into a cosine and a sine part.
//
// Nodes are numbered as in a heap: the root is 1, and node j has children 2j and 2j + 1. The tree is
// cut into a crown and one subtree for each block of the loss, small enough for the L1 cache.

// Working space for a subtree.
class Subtree {
public:
    Floats gradient, metric;

    explicit Subtree(size_t leaves)
        : gradient(leaves), metric(leaves), leaves_(leaves), cos_(leaves), sin_(leaves), amplitude_(leaves),
          pull_(2 * leaves + LANES) {}

    // Where the caller puts dLoss/dleaf before `pull_back`.
    float* leaf_derivative() const { return pull_ + leaves_; }

    // Amplitudes of the inner nodes, and of the leaves if asked.
    void descend(const float* angles, float root, float* leaves) {
        float *cos = cos_, *sin = sin_, *amplitude = amplitude_;
        for (size_t j = 0; j < leaves_; j += LANES) {
            Vec c, s;
            half_angle(load(angles + j), c, s);
            store(cos + j, c);
            store(sin + j, s);
        }
        amplitude[1] = root;
        if (leaves_ == 1 && leaves) leaves[0] = root;
        for (size_t width = 1; width < leaves_; width *= 2) {
            float* children = 2 * width == leaves_ ? leaves : amplitude + 2 * width;
            if (!children) break;
            if (width < LANES) {
                for (size_t j = 0; j < width; ++j) {
                    children[2 * j] = amplitude[width + j] * cos[width + j];
                    children[2 * j + 1] = amplitude[width + j] * sin[width + j];
                }
                continue;
            }
            for (size_t j = 0; j < width; j += LANES) {
                const Vec parent = load(amplitude + width + j);
                const Vec left = parent * load(cos + width + j), right = parent * load(sin + width + j);
                store(children + 2 * j, shuffle<Zip<0>>(left, right));
                store(children + 2 * j + LANES, shuffle<Zip<1>>(left, right));
            }
        }
    }

    // After `descend`: fills `gradient` and `metric`, and returns dLoss/droot.
    float pull_back(const float* damping) {
        float *cos = cos_, *sin = sin_, *amplitude = amplitude_, *pull = pull_, *slope = gradient, *scale = metric;
        size_t width = leaves_ / 2;
        for (; width >= LANES; width /= 2)
            for (size_t j = width; j < 2 * width; j += LANES) {
                const Vec a = load(pull + 2 * j), b = load(pull + 2 * j + LANES);
                const Vec left = shuffle<Unzip<0>>(a, b), right = shuffle<Unzip<1>>(a, b);
                const Vec c = load(cos + j), s = load(sin + j);
                store(pull + j, c * left + s * right);
                store(slope + j, 0.5f * load(amplitude + j) * (c * right - s * left));
            }
        for (size_t j = 2 * width; j-- > 1;) {
            pull[j] = cos[j] * pull[2 * j] + sin[j] * pull[2 * j + 1];
            slope[j] = 0.5f * amplitude[j] * (cos[j] * pull[2 * j + 1] - sin[j] * pull[2 * j]);
        }
        for (size_t j = 0; j < leaves_; j += LANES)
            store(scale + j, load(amplitude + j) * load(amplitude + j) + load(damping + j));
        return pull[1];
    }

private:
    size_t leaves_;
    Floats cos_, sin_, amplitude_, pull_;
};

class TreeTrainer final : public CircuitTrainer {
public:
    // If the angles leave the rows past the loss's support empty, those stay so and are skipped,
    // unless a limited order spreads the constraints' residual over them.
    TreeTrainer(const LossSpec& spec, const TreeSpec& tree, Optimizer optimizer, const float* angles, uint32_t seed)
        : CircuitTrainer(spec, spec.order < spec.vertex_qubits || tree.fills_padding ? spec.matrix.rows : spec.support, optimizer, seed),
          size_(size_t{1} << qubits_), block_size_(loss_.block_size), crown_leaves_(size_ / block_size_),
          crown_slots_(std::max(crown_leaves_, LANES)), block_slots_(std::max(block_size_, LANES)),
          parameters_(optimizer, crown_slots_ + crown_leaves_ * block_slots_), crown_(crown_leaves_),
          crown_damping_(node_damping(tree, 0, crown_slots_)),
          block_damping_(node_damping(tree, __builtin_ctzll(crown_leaves_), block_slots_)),
          roots_(crown_leaves_), state_(size_) {
        scatter(angles, parameters_.angles);
    }

    void read_state(float* amplitudes) override {
        reserve_threads(1);
        crown_.descend(parameters_.angles, 1, roots_);
        for (size_t block = 0; block < loss_.blocks; ++block) descend(block, members_[0].subtree);
        std::copy_n(+state_, size_, amplitudes);
    }

private:
    struct Member {
        Subtree subtree;
        Floats scratch;
    };

    // Slot 0 and those past the last node are never used; their damping only avoids 0 / 0.
    static Floats node_damping(const TreeSpec& tree, size_t first_level, size_t slots) {
        Floats damping(slots);
        for (size_t node = 0; node < slots; ++node) {
            const size_t level = first_level + 63 - __builtin_clzll(node | 1);
            damping[node] = level < tree.damping.size() ? tree.damping[level] : 1;
        }
        return damping;
    }

    // Each subtree's angles lie together in memory.
    size_t first_slot(size_t block) const { return crown_slots_ + block * block_slots_; }

    const Parameters& parameters() const override { return parameters_; }
    size_t angle_count() const override { return size_ - 1; }

    // Visits each run of nodes that also lie together in memory: its first node, slot and length.
    template <class Visit>
    void for_each_run(Visit visit) const {
        visit(1, 1, crown_leaves_ - 1);
        for (size_t width = 1; width < block_size_; width *= 2)
            for (size_t block = 0; block < crown_leaves_; ++block)
                visit((crown_leaves_ + block) * width, first_slot(block) + width, width);
    }

    void gather(const float* slots, float* ordered) const override {
        for_each_run([&](size_t node, size_t slot, size_t count) { std::copy_n(slots + slot, count, ordered + node - 1); });
    }

    void scatter(const float* ordered, float* slots) const override {
        for_each_run([&](size_t node, size_t slot, size_t count) { std::copy_n(ordered + node - 1, count, slots + slot); });
    }

    size_t reserve_threads(int threads) override {
        const size_t size = std::min<size_t>(std::max(threads, 1), loss_.blocks);
        while (members_.size() < size) members_.push_back({Subtree(block_size_), Floats(loss_.scratch_size())});
        return size;
    }

    void descend(size_t block, Subtree& subtree) {
        subtree.descend(parameters_.angles + first_slot(block), roots_[block], state_ + block * block_size_);
    }

    void forward_blocks(size_t begin, size_t end, size_t thread) {
        auto& [subtree, scratch] = members_[thread];
        Laps& laps = laps_[thread];
        laps.begin();
        for (size_t block = begin; block < end; ++block) {
            descend(block, subtree);
            laps.end(FORWARD);
            loss_.observe(state_, block, scratch, laps);
        }
    }

    void backward_blocks(size_t begin, size_t end, size_t thread, const Controls& controls, float* slopes) {
        auto& [subtree, scratch] = members_[thread];
        Laps& laps = laps_[thread];
        laps.begin();
        for (size_t block = begin; block < end; ++block) {
            loss_.differentiate(state_, block, controls, !slopes, subtree.leaf_derivative(), scratch, laps);
            // Computing the sines again is faster than fetching them from a farther cache.
            subtree.descend(parameters_.angles + first_slot(block), roots_[block], nullptr);
            crown_.leaf_derivative()[block] = subtree.pull_back(block_damping_);
            laps.end(BACKWARD);
            use_gradient(subtree, first_slot(block), block_size_, slopes);
            laps.end(STEP);
        }
    }

    void use_gradient(const Subtree& subtree, size_t first, size_t count, float* slopes) {
        if (slopes) std::copy_n(+subtree.gradient, count, slopes + first);
        else parameters_.step(first, count, subtree.gradient, subtree.metric);
    }

    Record epoch(const Controls& controls, Team& team, float* gradient) override {
        if (gradient) by_slot_.resize(first_slot(crown_leaves_));
        float* slopes = gradient ? by_slot_.data() : nullptr;
        if (!gradient) parameters_.begin_step(controls, loss_.epoch());
        loss_.begin_epoch();
        crown_.descend(parameters_.angles, 1, roots_);
        team.share(loss_.blocks, [&](size_t begin, size_t end, size_t member) { forward_blocks(begin, end, member); });
        laps_[0].begin();
        loss_.prepare(state_, controls, !gradient, team);
        laps_[0].end(LOSS);
        team.share(loss_.blocks, [&](size_t begin, size_t end, size_t member) {
            backward_blocks(begin, end, member, controls, slopes);
        });
        crown_.pull_back(crown_damping_);
        use_gradient(crown_, 0, crown_leaves_, slopes);
        if (gradient) gather(slopes, gradient);
        return loss_.end_epoch(!gradient);
    }

    const size_t size_, block_size_, crown_leaves_, crown_slots_, block_slots_;
    Parameters parameters_;
    Subtree crown_;
    Floats crown_damping_, block_damping_, roots_, state_;
    std::vector<Member> members_;
    std::vector<float> by_slot_;  // the gradient, once it is asked for
};
