// What the circuits share: the loss, and the run of epochs.

class CircuitTrainer : public Trainer {
public:
    size_t advance(const Controls* controls, Record* records, size_t count, double goal, double seconds,
                   int threads) final {
        const Stopwatch stopwatch;
        [[maybe_unused]] FlushSubnormals flush;
        const size_t members = reserve_threads(threads);
        laps_.resize(std::max(laps_.size(), members), Laps{laps_[0].is_on, {}, {}, 0});
        Team team(members);
        for (size_t done = 0; done < count;) {
            const Record record = records[done] = epoch(controls[done], team, nullptr);
            ++done;
            const double loss = record.objective + record.balance + record.constraint + record.squeeze;
            if (!std::isfinite(loss) || record.energy <= goal || stopwatch.seconds() >= seconds) return done;
        }
        return count;
    }

    Record evaluate(const Controls& controls, float* gradient) final {
        Team alone(reserve_threads(1));
        return epoch(controls, alone, gradient);
    }

    const int8_t* best_spins() const final { return loss_.rounding().best(); }
    const int8_t* last_spins() const final { return loss_.rounding().last(); }

    void read_angles(float* angles) const final { gather(parameters().angles, angles); }
    void write_angles(const float* angles) final { scatter(angles, parameters().angles); }

    void time_phases(bool is_on) final { laps_.assign(1, Laps{is_on, {}, {}, 0}); }

    std::vector<double> phase_seconds() const final {
        std::vector<double> totals(PHASES);
        for (const Laps& laps : laps_)
            for (int phase = 0; phase < PHASES; ++phase) totals[phase] += laps.seconds[phase];
        return totals;
    }

    Snapshot snapshot() const final {
        Snapshot snapshot;
        for (const float* moment : parameters().moments())
            gather(moment, snapshot.moments.emplace_back(angle_count()).data());
        loss_.save(snapshot);
        return snapshot;
    }

    void restore(const Snapshot& snapshot) final {
        const std::vector<float*> moments = parameters().moments();
        for (size_t k = 0; k < moments.size(); ++k) scatter(snapshot.moments[k].data(), moments[k]);
        loss_.restore(snapshot);
    }

protected:
    CircuitTrainer(const LossSpec& spec, size_t live_rows, Optimizer optimizer, uint32_t seed)
        : loss_(spec, live_rows, optimizer == Optimizer::natural, seed), qubits_(spec.vertex_qubits + spec.ancillas) {}

    // How many of these threads an epoch can use.
    virtual size_t reserve_threads(int threads) = 0;
    // Given `gradient`, fills it and takes no step.
    virtual Record epoch(const Controls& controls, Team& team, float* gradient) = 0;

    virtual const Parameters& parameters() const = 0;
    virtual size_t angle_count() const = 0;
    // Between the circuit's order of angles and their order in memory.
    virtual void gather(const float* slots, float* ordered) const { std::copy_n(slots, angle_count(), ordered); }
    virtual void scatter(const float* ordered, float* slots) const { std::copy_n(ordered, angle_count(), slots); }

    std::vector<Laps> laps_{1};  // one for each thread
    Loss loss_;
    const int qubits_;
};
