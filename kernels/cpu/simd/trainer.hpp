// What the circuits share: the loss, and the run of epochs.

class CircuitTrainer : public Trainer {
public:
    size_t advance(const Controls* controls, Record* records, size_t count, double goal, double seconds,
                   int threads) final {
        const Stopwatch stopwatch;
        [[maybe_unused]] FlushSubnormals flush;
        Team team(reserve_threads(threads));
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

protected:
    CircuitTrainer(const LossSpec& spec, size_t live_rows, Optimizer optimizer, uint32_t seed)
        : loss_(spec, live_rows, optimizer == Optimizer::natural, seed), qubits_(spec.vertex_qubits + spec.ancillas) {}

    // How many of these threads an epoch can use.
    virtual size_t reserve_threads(int threads) = 0;
    // Given `gradient`, fills it and takes no step.
    virtual Record epoch(const Controls& controls, Team& team, float* gradient) = 0;

    Loss loss_;
    const int qubits_;
};
