// The angles and the rule that moves them.

class Parameters {
public:
    Floats angles;

    Parameters(Optimizer kind, size_t count)
        : angles(count), kind_(kind), velocity_(count), second_(kind == Optimizer::natural ? 0 : count),
          largest_second_(kind == Optimizer::amsgrad ? count : 0) {}

    std::vector<float*> moments() const {
        std::vector<float*> all{angles, velocity_, second_, largest_second_};
        all.resize(kind_ == Optimizer::natural ? 2 : kind_ == Optimizer::adam ? 3 : 4);
        return all;
    }

    void begin_step(const Controls& controls, uint32_t epoch) {
        momentum_ = controls.momentum;
        rate_ = controls.learning_rate / (kind_ == Optimizer::natural ? 1 : 1 - std::pow(controls.momentum, epoch + 1.0));
        second_correction_ = 1 / std::sqrt(1 - std::pow(SECOND_MOMENTUM, epoch + 1.0));
    }

    // Steps angles [first, first + count). Only the natural gradient reads `metric`.
    void step(size_t first, size_t count, const float* gradient, const float* metric) {
        const float momentum = momentum_, rate = rate_, correction = second_correction_;
        float *angle = angles + first, *velocity = velocity_ + first;
        if (kind_ == Optimizer::natural) {
            const Vec fastest = Vec{} + LONGEST_STEP / rate;
            for (size_t i = 0; i < count; i += LANES) {
                Vec moved = momentum * load(velocity + i) + load(gradient + i) / load(metric + i);
                moved = fastest < moved ? fastest : moved;
                moved = -fastest > moved ? -fastest : moved;
                store(velocity + i, moved);
                store(angle + i, load(angle + i) - rate * moved);
            }
            return;
        }
        for (size_t i = 0; i < count; i += LANES) {
            const Vec slope = load(gradient + i);
            const Vec mean = momentum * load(velocity + i) + (1 - momentum) * slope;
            Vec second = float(SECOND_MOMENTUM) * load(second_ + first + i) + float(1 - SECOND_MOMENTUM) * slope * slope;
            store(velocity + i, mean);
            store(second_ + first + i, second);
            if (kind_ == Optimizer::amsgrad) {
                const Vec largest = load(largest_second_ + first + i);
                second = largest > second ? largest : second;
                store(largest_second_ + first + i, second);
            }
            store(angle + i, load(angle + i) - rate * mean / (square_root(second) * correction + EPSILON));
        }
    }

private:
    static constexpr double SECOND_MOMENTUM = 0.999;
    static constexpr float EPSILON = 1e-8f;
    static constexpr float LONGEST_STEP = 0.5f;  // radians; without a cap one overshoot can feed the next
    const Optimizer kind_;
    Floats velocity_, second_, largest_second_;
    float momentum_ = 0, rate_ = 0, second_correction_ = 0;
};
