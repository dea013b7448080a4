// Memory, clocks and threads. Compiled for the baseline CPU, so every SIMD path can share it.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstring>
#include <functional>
#include <limits>
#include <new>
#include <system_error>
#include <thread>
#include <type_traits>

#include "api.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace htaac {

// Zeroed floats on a cache line, rounded up to whole vectors so that loops need no scalar tail, and
// with one more so that a vector may start at any of them.
class Floats {
public:
    explicit Floats(size_t count = 0) {
        const size_t padded = (count + 15) / 16 * 16 + 16;
        data_.reset(new (ALIGNMENT) float[padded]());
    }
    Floats(const float* source, size_t count) : Floats(count) { std::copy_n(source, count, data_.get()); }
    operator float*() const { return data_.get(); }

private:
    static constexpr std::align_val_t ALIGNMENT{64};
    struct Release {
        void operator()(float* data) const { ::operator delete[](data, ALIGNMENT); }
    };
    std::unique_ptr<float[], Release> data_;
};

class Stopwatch {
public:
    double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

private:
    using Clock = std::chrono::steady_clock;
    Clock::time_point start_ = Clock::now();
};

// One thread's time in each phase. `end` gives a phase all the time since the last call.
struct alignas(64) Laps {
    bool is_on = false;
    double seconds[PHASES] = {};
    Stopwatch stopwatch;
    double last = 0;

    void begin() {
        if (is_on) last = stopwatch.seconds();
    }

    void end(Phase phase) {
        if (!is_on) return;
        const double now = stopwatch.seconds();
        seconds[phase] += now - std::exchange(last, now);
    }
};

// Squeezed amplitudes decay through the subnormal range, where x86 arithmetic is many times slower.
class FlushSubnormals {
#if defined(__x86_64__)
public:
    FlushSubnormals() { _mm_setcsr(saved_ | FLUSH_RESULTS | FLUSH_INPUTS); }
    ~FlushSubnormals() { _mm_setcsr(saved_); }

private:
    static constexpr unsigned FLUSH_RESULTS = 0x8000, FLUSH_INPUTS = 0x40;
    unsigned saved_ = _mm_getcsr();
#endif
};

// Threads that share the passes of an epoch. A pass lasts microseconds, so they spin between passes.
class Team {
public:
    using Work = std::function<void(size_t begin, size_t end, size_t member)>;

    explicit Team(size_t size) : claims_(size) {
        helpers_.reserve(size);
        try {
            for (size_t member = 1; member < size; ++member) helpers_.emplace_back([this, member] { serve(member); });
        } catch (const std::system_error&) {
            // A smaller team gives the same result.
        }
    }

    ~Team() {
        round_.store(DISBANDED, std::memory_order_release);
        for (auto& helper : helpers_) helper.join();
    }

    // Gives each member the same slice of [0, count) every time, which keeps its cache warm. On a
    // busy machine a helper may not be running, so the caller takes any slice that nobody has begun.
    void share(size_t count, const Work& work) {
        work_ = &work;
        count_ = count;
        busy_.store(helpers_.size(), std::memory_order_relaxed);
        const size_t round = round_.fetch_add(1, std::memory_order_release) + 1;
        do_slice(0, 0);
        for (size_t slice = 1; slice <= helpers_.size(); ++slice) try_slice(slice, round, 0);
        wait_until([this] { return busy_.load(std::memory_order_acquire) == 0; });
    }

private:
    template <class Condition>
    static void wait_until(Condition done) {
        for (int spins = 0; !done();) {
            if (spins < 4000) ++spins;
            else std::this_thread::yield();
        }
    }

    void do_slice(size_t slice, size_t member) {
        const size_t size = helpers_.size() + 1;
        (*work_)(count_ * slice / size, count_ * (slice + 1) / size, member);
    }

    void try_slice(size_t slice, size_t round, size_t member) {
        size_t unclaimed = round - 1;
        if (!claims_[slice].round.compare_exchange_strong(unclaimed, round)) return;
        do_slice(slice, member);
        busy_.fetch_sub(1, std::memory_order_release);
    }

    void serve(size_t member) {
        [[maybe_unused]] FlushSubnormals flush;
        for (size_t seen = 0;;) {
            wait_until([&] { return round_.load(std::memory_order_acquire) != seen; });
            seen = round_.load(std::memory_order_acquire);
            if (seen == DISBANDED) return;
            try_slice(member, seen, member);
        }
    }

    struct alignas(64) Claim {
        std::atomic<size_t> round{0};  // the last in which the slice was taken
    };

    static constexpr size_t DISBANDED = ~size_t{0};
    std::vector<Claim> claims_;
    std::vector<std::thread> helpers_;
    const Work* work_ = nullptr;
    size_t count_ = 0;
    alignas(64) std::atomic<size_t> round_{0};
    alignas(64) std::atomic<size_t> busy_{0};
};

}  // namespace htaac
