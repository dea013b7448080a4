// Prints one core's best rate of float multiply-adds, then its bytes a second for each working set.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>

typedef float Vec __attribute__((vector_size(4 * LANES)));

template <class Work>
double best_rate(double amount, Work work) {
    double best = 0;
    for (int trial = 0; trial < 9; ++trial) {
        const auto start = std::chrono::steady_clock::now();
        work();
        best = std::max(best, amount / std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
    return best;
}

int main(int count, char** sizes) {
    constexpr int CHAINS = 12, STEPS = 5'000'000;
    volatile float unknown = 0.5f;
    std::printf("%g\n", best_rate(double(CHAINS) * STEPS * LANES, [&] {
        const Vec factor = Vec{} + unknown;
        Vec sums[CHAINS];
        for (int k = 0; k < CHAINS; ++k) sums[k] = factor + float(k);
        for (int step = 0; step < STEPS; ++step)
#pragma GCC unroll 12
            for (int k = 0; k < CHAINS; ++k) sums[k] = sums[k] * factor + factor;
        for (const Vec& sum : sums) unknown = sum[0] / 2;
    }));
    for (int k = 1; k < count; ++k) {
        const size_t length = std::atof(sizes[k]) / (2 * sizeof(Vec)) + 1, passes = 1e7 / length + 1;
        std::vector<Vec> a(length), b(length, Vec{} + 1);
        std::printf("%g\n", best_rate(3.0 * sizeof(Vec) * length * passes, [&] {
            for (size_t pass = 0; pass < passes; ++pass) {
                const float factor = unknown;
#pragma GCC unroll 4
                for (size_t i = 0; i < length; ++i) a[i] = factor * a[i] + b[i];
                asm volatile("" : : "r"(a.data()) : "memory");
            }
        }));
    }
}
