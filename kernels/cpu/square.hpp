// Passes over a dense matrix in its own type of number, where NumPy would convert all of it first.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <type_traits>
#include <vector>

namespace htaac {

// A row of int16 is summed in 32 bits this many entries at a time.
constexpr size_t SUMMED_ENTRIES = 1 << 12;
constexpr size_t PARTIAL_SUMS = 8;  // of floats, which the compiler may not reorder by itself

// Adds up term(k) for k below `size`.
template <class Term>
double sum_of(size_t size, Term term) {
    double total = 0;
    if constexpr (std::is_integral_v<decltype(term(0))>) {
        for (size_t first = 0; first < size; first += SUMMED_ENTRIES) {
            decltype(term(0)) part = 0;
            const size_t end = std::min(first + SUMMED_ENTRIES, size);
            for (size_t k = first; k < end; ++k) part += term(k);
            total += part;
        }
    } else {
        double parts[PARTIAL_SUMS] = {};
        size_t k = 0;
        for (; k + PARTIAL_SUMS <= size; k += PARTIAL_SUMS)
            for (size_t j = 0; j < PARTIAL_SUMS; ++j) parts[j] += term(k + j);
        for (; k < size; ++k) total += term(k);
        for (const double part : parts) total += part;
    }
    return total;
}

// What an entry becomes in a sum, and what the vector that multiplies it is held as.
template <class T>
using Widened = std::conditional_t<std::is_integral_v<T>, int16_t, double>;

struct RowSurvey {
    double count;  // of the entries that are not 0
    double sum;
    double strength;
    double norm;
};

template <class T>
RowSurvey survey_row(const T* row, size_t size) {
    const double count = sum_of(size, [&](size_t k) { return int(row[k] != 0); });
    const double sum = sum_of(size, [&](size_t k) { return +Widened<T>(row[k]); });
    const double strength = sum_of(size, [&](size_t k) { return std::abs(Widened<T>(row[k])); });
    if constexpr (std::is_same_v<T, int8_t>) {
        const auto square = [&](size_t k) { return int16_t(row[k]) * int16_t(row[k]); };
        return {count, sum, strength, std::sqrt(sum_of(size, square))};
    }
    // The squares themselves could overflow or vanish.
    int exponent = 0;
    if (std::isfinite(strength)) std::frexp(strength, &exponent);
    const double scale = std::ldexp(1, -std::clamp(exponent, -1000, 1000));
    const auto square = [&](size_t k) { return (scale * row[k]) * (scale * row[k]); };
    return {count, sum, strength, std::sqrt(sum_of(size, square)) / scale};
}

template <class T>
double row_times(const T* row, const Widened<T>* vector, size_t size) {
    return sum_of(size, [&](size_t k) { return Widened<T>(row[k]) * vector[k]; });
}

// Adding and removing a power of two, well above the sum of some terms' sizes, rounds each of them
// to a common grid, on which their sum is exact. What that leaves of each term is exact too, and
// goes to the next, finer grid.
inline double grid_maker(double size) {
    int exponent;
    std::frexp(size, &exponent);
    return std::ldexp(1, exponent + 2);
}

// Appends numbers whose sum is exactly that of `terms`, which it uses up.
inline void append_exact_sum(std::vector<double> terms, std::vector<double>& sums) {
    double* const left = terms.data();
    while (const double size = sum_of(terms.size(), [&](size_t k) { return std::abs(left[k]); })) {
        if (!std::isfinite(size)) return sums.push_back(size);
        const double large = grid_maker(size);
        sums.push_back(sum_of(terms.size(), [&](size_t k) {
            const double rounded = (large + left[k]) - large;
            left[k] -= rounded;
            return rounded;
        }));
    }
}

// Does the same for a row times a vector of -1, 0 and 1. Two grids, in one pass, nearly always do.
template <class T>
void append_exact_product(const T* row, const double* vector, size_t size, double strength,
                          std::vector<double>& sums) {
    typedef double Pair __attribute__((vector_size(16)));
    const double coarse = grid_maker(strength);
    const double fine = grid_maker(std::ldexp(coarse, -53) * size);
    Pair highs[2] = {};
    Pair lows[2] = {};
    decltype(Pair{} != Pair{}) has_rest{};
    const auto take = [&](size_t half, Pair term) {
        const Pair high = (coarse + term) - coarse;
        const Pair rest = term - high;
        const Pair low = (fine + rest) - fine;
        highs[half] += high;
        lows[half] += low;
        has_rest |= low != rest;
    };
    size_t k = 0;
    for (; k + 4 <= size; k += 4)
        for (size_t half = 0, j = k; half < 2; ++half, j += 2)
            take(half, Pair{double(row[j]), double(row[j + 1])} * Pair{vector[j], vector[j + 1]});
    for (; k < size; ++k) take(0, Pair{row[k] * vector[k], 0});
    const auto total = [](const Pair* parts) {
        return parts[0][0] + parts[0][1] + parts[1][0] + parts[1][1];
    };
    if (!(has_rest[0] | has_rest[1])) {
        sums.insert(sums.end(), {total(highs), total(lows)});
        return;
    }
    std::vector<double> terms(size);
    for (k = 0; k < size; ++k) terms[k] = row[k] * vector[k];
    append_exact_sum(std::move(terms), sums);
}

}  // namespace htaac
