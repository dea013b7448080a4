// The phase circuit's sign steps, and its rounding. circuits/phase/matchings.py defines both.

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
constexpr size_t TURN_PARTS = STATES / TURN_LANES;

struct EachState {
    Turns parts[TURN_PARTS];
};

HTAAC_INLINE EachState at_speeds(const WalkSpec& walk, int16_t turn) {
    EachState turns;
    for (size_t part = 0; part < TURN_PARTS; ++part) turns.parts[part] = scaled(load_turns(walk.speeds + part * TURN_LANES), turn);
    return turns;
}

void step_edges(const EdgeStep* edge, const EdgeStep* end, uint16_t* angles, const EachState step) {
    _Pragma("GCC unroll 4")
    for (; edge != end; ++edge) {
        uint64_t ends;  // loads are the limit, so both ends come in one
        __builtin_memcpy(&ends, edge, sizeof ends);
        uint16_t *first = angles + uint32_t(ends), *second = angles + (ends >> 32);
        const int16_t first_share = edge->first_share, second_share = edge->second_share;
        HTAAC_UNROLL
        for (size_t part = 0; part < TURN_PARTS; ++part, first += TURN_LANES, second += TURN_LANES) {
            const Turns a = load_turns(first), b = load_turns(second), apart = signed_like(step.parts[part], a - b);
            const Turns moved_a = a + scaled(apart, first_share), moved_b = b - scaled(apart, second_share);
            store_turns(first, moved_a);
            store_turns(second, moved_b);
        }
    }
}

void step_from_pin(const int16_t* shares, uint16_t* angles, size_t begin, size_t end, const uint16_t* pin, const EachState step) {
    for (size_t part = 0; part < TURN_PARTS; ++part) {
        const Turns pinned = load_turns(pin + part * TURN_LANES);
        for (size_t vertex = begin; vertex < end; ++vertex) {
            uint16_t* place = angles + vertex * STATES + part * TURN_LANES;
            const Turns own = load_turns(place);
            store_turns(place, own + scaled(signed_like(step.parts[part], own - pinned), shares[vertex]));
        }
    }
}

// Turns the vertices that lie in the quarter circle after a state's axis, or in the one opposite.
void twist(uint16_t* angles, size_t begin, size_t end, const EachState axes, const EachState turn) {
    for (uint16_t* place = angles + begin * STATES; place != angles + end * STATES;) {
        HTAAC_UNROLL
        for (size_t part = 0; part < TURN_PARTS; ++part, place += TURN_LANES) {
            const Turns own = load_turns(place), is_outside = (Turns)((SignedTurns)((own - axes.parts[part]) << 1) >> 15);
            store_turns(place, own + (turn.parts[part] & ~is_outside));
        }
    }
}

void sign_epochs(const WalkSpec& walk, uint16_t* angles, const SignControls* controls, size_t count, uint64_t first_epoch,
                 uint32_t seed) {
    Team team(walk.parts);
    const auto share = [&](size_t items, const auto& work) {
        if (walk.parts == 1) work(0, items, 0);
        else team.share(items, work);
    };
    const int64_t* starts = walk.part_starts;
    for (uint64_t epoch = first_epoch; epoch < first_epoch + count; ++epoch, ++controls) {
        const EachState step = at_speeds(walk, controls->step);
        share(walk.parts, [&](size_t begin, size_t end, size_t) {
            step_edges(walk.edges + starts[begin], walk.edges + starts[end], angles, step);
        });
        step_edges(walk.edges + starts[walk.parts], walk.edges + starts[walk.parts + 1], angles, step);
        if (walk.pin_shares)
            share(walk.vertices - 1, [&](size_t begin, size_t end, size_t) {
                step_from_pin(walk.pin_shares, angles, begin, end, angles + (walk.vertices - 1) * STATES, step);
            });
        if (epoch % TWIST_PERIOD != TWIST_PERIOD - 1) continue;
        EachState axes;
        for (uint32_t state = 0; state < STATES; ++state)
            axes.parts[state / TURN_LANES][state % TURN_LANES] = scramble(seed + scramble(uint32_t(epoch * STATES + state)));
        const EachState turn = at_speeds(walk, controls->twist);
        share(walk.vertices, [&](size_t begin, size_t end, size_t) { twist(angles, begin, end, axes, turn); });
    }
}

// The weight of the edges at which an angle is negative, for the even and the odd states.
struct NegativeWeight {
    using Sums = VectorOf<int32_t, TURN_LANES / 2>::type;
    using Pairs = VectorOf<uint32_t, TURN_LANES / 2>::type;
    Sums halves[2] = {};

    HTAAC_INLINE void add(Turns angle, int32_t weight) {
        halves[0] += (Sums)((Pairs)angle << 16) >> 31 & weight;
        halves[1] += (Sums)angle >> 31 & weight;
    }
    HTAAC_INLINE int64_t of(size_t lane) const { return halves[lane % 2][lane / 2]; }
};

// As a diameter turns, each vertex changes side once. What that costs depends only on which of
// its neighbours lie ahead of it, so one pass over the edges serves every diameter.
void diameter_energies(const Sparse<int32_t>& matrix, const uint16_t* angles, int64_t* energies) {
    int64_t at_first[STATES] = {}, changes[DIAMETERS][STATES] = {};
    for (size_t row = 0; row < matrix.rows; ++row)
        for (size_t first = 0; first < STATES; first += TURN_LANES) {
            const uint16_t* place = angles + row * STATES + first;
            const Turns own = load_turns(place);
            NegativeWeight across, behind;
            int64_t all = 0;
            for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
                const size_t column = matrix.columns[k];
                const Turns other = load_turns(angles + column * STATES + first);
                across.add(other ^ own, matrix.weights[k]);
                const uint16_t tie_break = column < row;  // of two at one angle, one is behind
                behind.add(other - own - tie_break, matrix.weights[k]);
                all += matrix.weights[k];
            }
            HTAAC_UNROLL
            for (size_t lane = 0; lane < TURN_LANES; ++lane) {
                at_first[first + lane] += all - 2 * across.of(lane);
                changes[place[lane] / (32768 / DIAMETERS) % DIAMETERS][first + lane] += 2 * behind.of(lane) - all;
            }
        }
    for (size_t diameter = 0; diameter < DIAMETERS; ++diameter)
        for (size_t state = 0; state < STATES; ++state) {
            energies[diameter * STATES + state] = at_first[state];
            at_first[state] += 4 * changes[diameter][state];
        }
}
