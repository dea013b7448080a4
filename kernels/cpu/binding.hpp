// What the Python bindings share. They check array sizes, keep borrowed arrays alive and release the GIL.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>

#include "runtime.hpp"

namespace py = pybind11;

namespace htaac {

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Unlocked = py::gil_scoped_release;

inline void require(bool holds, const char* message) {
    if (!holds) throw py::value_error(message);
}

template <class T>
Array<T> sized(const py::handle& source, size_t size) {
    auto array = py::cast<Array<T>>(source);
    require(size_t(array.size()) == size, "an array has the wrong size");
    return array;
}

template <class T>
Array<T> as_array(const std::vector<T>& values) {
    return Array<T>(values.size(), values.data());
}

const SimdPath& find_path(const std::string& name);

// The arrays of a square SciPy CSR matrix.
template <class Weight>
struct Matrix {
    Array<int64_t> starts;
    Array<int32_t> columns;
    Array<Weight> weights;
    Sparse<Weight> view;

    explicit Matrix(const py::object& csr)
        : starts(csr.attr("indptr")), columns(csr.attr("indices")), weights(csr.attr("data")),
          view{size_t(starts.size() - 1), starts.data(), columns.data(), weights.data()} {
        const auto [height, width] = csr.attr("shape").cast<std::pair<size_t, size_t>>();
        require(height == view.rows && width == view.rows, "the matrix is not square");
    }
};

// A matrix for products with STATES columns. A dense copy is kept if it is asked for.
struct Couplings {
    static constexpr size_t LEAST_CODED_ROWS = 100;  // fewer would not repay the tables
    Matrix<float> sparse;
    Floats dense;
    CouplingSpec spec;
    Array<int64_t> starts;
    Array<int32_t> incidences, literals, long_spans;

    // In place of the matrix's entries, the terms of a model.higher.Incidences.
    Couplings(const py::object& csr, const py::tuple& higher)
        : sparse(csr), spec{sparse.view, nullptr, sparse.view.rows}, starts(sized<int64_t>(higher[0], sparse.view.rows + 1)),
          incidences(sized<int32_t>(higher[1], 4 * starts.data()[sparse.view.rows])), literals(higher[2]), long_spans(higher[5]) {
        spec.higher = {starts.data(), reinterpret_cast<const Incidence*>(incidences.data()), literals.data(), higher[3].cast<float>(),
                       higher[4].cast<float>(), long_spans.data(), size_t(long_spans.size() / 2)};
    }

    Couplings(const py::object& csr, bool is_dense) : sparse(csr), spec{sparse.view, nullptr, sparse.view.rows} {
        if (!is_dense) return;
        const Sparse<float>& view = sparse.view;
        // An odd number of cache lines keeps the rows out of each other's cache sets.
        spec.padded_rows = ((view.rows + 15) / 16 | 1) * 16;
        spec.dense = dense = Floats(spec.padded_rows * spec.padded_rows);
        for (size_t row = 0; row < view.rows; ++row)
            for (int64_t k = view.starts[row]; k < view.starts[row + 1]; ++k)
                dense[row * spec.padded_rows + view.columns[k]] += view.weights[k];
        code_levels();
    }

private:
    std::vector<uint8_t> codes_;

    void code_levels() {
        const size_t size = sparse.view.rows;
        LevelSpec few{};
        if (size < LEAST_CODED_ROWS) return;
        // Unused levels repeat the first, so that a row can be tested with no branch.
        std::fill_n(few.values, MOST_LEVELS, dense[1]);
        few.levels = 1;
        const auto is_new = [&](float value) { return (value != few.values[0]) & (value != few.values[1]) & (value != few.values[2]); };
        for (size_t row = 0; row < size; ++row) {
            const float* weights = dense + row * spec.padded_rows;
            int strangers = -is_new(weights[row]);
            for (size_t column = 0; column < size; ++column) strangers += is_new(weights[column]);
            for (size_t column = 0; strangers && column < size; ++column) {
                if (row == column || !is_new(weights[column])) continue;
                if (few.levels == MOST_LEVELS) return;
                few.values[few.levels++] = weights[column];
            }
        }
        few.levels = std::max<size_t>(few.levels, 2), few.span = few.levels == 2 ? 6 : 4;
        const size_t width = LEVEL_TABLES * few.span, passes = (size + width - 1) / width;
        codes_.resize(passes * size * LEVEL_TABLES);
        std::vector<uint8_t> digits(passes * width);
        for (size_t row = 0; row < size; ++row) {
            const float* weights = dense + row * spec.padded_rows;
            const float first = few.values[0], second = few.values[1];
            uint8_t* digit = digits.data();
            for (size_t column = 0; column < size; ++column) digit[column] = (weights[column] != first) * (1 + (weights[column] != second));
            digit[row] = 0;
            for (size_t pass = 0; pass < passes; ++pass)
                for (size_t table = 0; table < LEVEL_TABLES; ++table, digit += few.span) {
                    unsigned code = 0;  // the first column of a span is its lowest digit
                    for (size_t k = few.span; k--;) code = code * few.levels + digit[k];
                    codes_[(pass * size + row) * LEVEL_TABLES + table] = code;
                }
        }
        few.codes = codes_.data();
        spec.few = few;
    }
};

}  // namespace htaac
