// L D L^T of a sparse symmetric matrix, with no pivoting. It works in portions, so that the caller
// can stop it.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "api.hpp"

namespace htaac {

// Entries below the diagonal in each column of the Cholesky factor, found by walking the elimination
// tree. Gives up, returning false, once there are more than `limit` in all.
inline bool count_fill(const Sparse<double>& matrix, int64_t limit, int64_t* counts) {
    std::vector<int32_t> parent(matrix.rows, -1), seen_in(matrix.rows, -1);
    for (int32_t row = 0; size_t(row) < matrix.rows; ++row) {
        counts[row] = 0;
        for (int64_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
            for (int32_t node = matrix.columns[k]; node < row && seen_in[node] != row; node = parent[node]) {
                if (--limit < 0) return false;
                seen_in[node] = row;
                ++counts[node];
                if (parent[node] < 0) parent[node] = row;
            }
    }
    return true;
}

// Each row of L comes from a triangular solve with the rows above it.
class Factorisation {
public:
    explicit Factorisation(const Sparse<double>& matrix)
        : matrix_(matrix), columns_(matrix.rows), parent_(matrix.rows, -1), seen_in_(matrix.rows, -1), reach_(matrix.rows),
          solved_(matrix.rows) {
        std::vector<int64_t> counts(matrix.rows);
        count_fill(matrix, std::numeric_limits<int64_t>::max(), counts.data());
        int64_t total = 0;
        for (size_t k = 0; k < matrix.rows; total += counts[k++]) columns_[k] = {total, total, total};
        rows_.reset(new int32_t[total]);
        values_.reset(new double[total]);
    }

    bool is_done() const { return pivots_.size() == matrix_.rows; }
    // A pivot that is zero or not a number counts twice, so that no proof accepts it.
    int64_t negative_pivots() const { return negatives_; }

    void advance(int64_t work) {
        while (!is_done() && work > 0) work -= add_row();
    }

    // Of |L| |D| |L^T|.
    double largest_row_sum() const {
        std::vector<double> sums(matrix_.rows);
        double largest = 0;
        for (size_t k = 0; k < pivots_.size(); ++k) {
            double share = 1;
            for (int64_t at = columns_[k].begin; at < columns_[k].end; ++at) share += std::abs(values_[at]);
            share *= std::abs(pivots_[k]);
            for (int64_t at = columns_[k].begin; at < columns_[k].end; ++at) sums[rows_[at]] += std::abs(values_[at]) * share;
            if (!std::isfinite(sums[k] + share)) return std::numeric_limits<double>::infinity();
            largest = std::max(largest, sums[k] + share);
        }
        return largest;
    }

private:
    struct Column {
        int64_t begin, unbroken, end;  // from `unbroken` on, its rows follow each other
    };

    // Scatters the matrix's row, and returns where in `reach_` its columns of L begin, children first.
    size_t find_reach(int32_t row) {
        size_t top = matrix_.rows;
        for (int64_t k = matrix_.starts[row]; k < matrix_.starts[row + 1]; ++k) {
            int32_t node = matrix_.columns[k];
            if (node <= row) solved_[node] += matrix_.weights[k];
            size_t length = 0;
            for (; node < row && seen_in_[node] != row; node = parent_[node]) {
                seen_in_[reach_[length++] = node] = row;
                if (parent_[node] < 0) parent_[node] = row;
            }
            while (length) reach_[--top] = reach_[--length];
        }
        return top;
    }

    int64_t add_row() {
        const int32_t row = pivots_.size();
        size_t top = find_reach(row);
        double pivot = std::exchange(solved_[row], 0);
        int64_t work = 16;
        for (; top < matrix_.rows; ++top) {
            const int32_t k = reach_[top];
            Column& column = columns_[k];
            const double entry = std::exchange(solved_[k], 0);
            for (int64_t at = column.begin; at < column.unbroken; ++at) solved_[rows_[at]] -= values_[at] * entry;
            if (column.unbroken < column.end) {
                double* __restrict target = &solved_[rows_[column.unbroken]];
                const double* __restrict source = &values_[column.unbroken];
                for (int64_t at = 0, count = column.end - column.unbroken; at < count; ++at) target[at] -= source[at] * entry;
                if (rows_[column.end - 1] != row - 1) column.unbroken = column.end;
            }
            rows_[column.end] = row;
            pivot -= (values_[column.end++] = entry / pivots_[k]) * entry;
            work += 8 + column.end - column.begin;
        }
        negatives_ += pivot > 0 ? 0 : pivot < 0 ? 1 : 2;
        pivots_.push_back(pivot);
        return work;
    }

    const Sparse<double> matrix_;
    std::vector<Column> columns_;
    std::vector<int32_t> parent_, seen_in_, reach_;
    std::vector<double> solved_, pivots_;
    std::unique_ptr<int32_t[]> rows_;
    std::unique_ptr<double[]> values_;
    int64_t negatives_ = 0;
};

}  // namespace htaac
