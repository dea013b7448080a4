// The bound's kernels, for Python.
#pragma once

#include "binding.hpp"
#include "factorisation.hpp"
#include "ordering.hpp"

namespace htaac {
namespace {

void relax_in_place(const std::string& simd, const py::object& csr, py::array_t<float, py::array::c_style> vectors,
                    int sweeps, float overshoot) {
    const Matrix<float> matrix(csr);
    require(vectors.ndim() == 2 && size_t(vectors.shape(0)) == matrix.view.rows && vectors.shape(1) % RELAX_RANK_STEP == 0,
            "the vectors have the wrong shape");
    const SimdPath& path = find_path(simd);
    float* data = vectors.mutable_data();
    Unlocked unlocked;
    path.relax(matrix.view, data, vectors.shape(1), sweeps, overshoot);
}

using Probes = py::array_t<double, py::array::c_style>;

// Each step overwrites the earlier of the two arrays, so an even count leaves `current` the later.
// It returns the last squared norm, and the greatest.
std::pair<double, double> chebyshev_steps(const std::string& simd, const py::object& csr, Probes current, Probes earlier, int pairs) {
    const Matrix<double> matrix(csr);
    require(size_t(current.size()) == matrix.view.rows * PROBES && earlier.size() == current.size(), "an array has the wrong size");
    const SimdPath& path = find_path(simd);
    double *later = current.mutable_data(), *other = earlier.mutable_data();
    Unlocked unlocked;
    double last = 0, greatest = 0;
    for (int step = 0; step < 2 * pairs; ++step, std::swap(later, other)) {
        last = path.chebyshev_step(matrix.view, later, other);
        greatest = std::max(greatest, last);
    }
    return {last, greatest};
}

py::object fill_counts(const py::object& csr, int64_t limit) {
    const Matrix<double> matrix(csr);
    Array<int64_t> counts(matrix.view.rows);
    return count_fill(matrix.view, limit, counts.mutable_data()) ? py::object(counts) : py::none();
}

// The matrix is a base, so that it is built before the factorisation that borrows it.
struct PyFactorisation : Matrix<double>, Factorisation {
    explicit PyFactorisation(const py::object& csr) : Matrix<double>(csr), Factorisation(view) {}
};

}  // namespace

inline void bind_bounds(py::module_& module) {
    module.attr("RELAX_RANK_STEP") = RELAX_RANK_STEP;
    module.def("relax", relax_in_place, py::arg("simd"), py::arg("matrix"), py::arg("vectors").noconvert(),
               py::arg("sweeps"), py::arg("overshoot"));
    module.attr("PROBES") = PROBES;
    module.def("chebyshev_steps", chebyshev_steps, py::arg("simd"), py::arg("matrix"), py::arg("current").noconvert(),
               py::arg("earlier").noconvert(), py::arg("pairs"));
    module.def("fill_counts", fill_counts);
    py::class_<MinimumDegree>(module, "MinimumDegree")
        .def(py::init([](const py::object& csr) { return MinimumDegree(Matrix<double>(csr).view); }))
        .def("advance", &MinimumDegree::advance, py::call_guard<Unlocked>())
        .def("is_done", &MinimumDegree::is_done)
        .def("width", &MinimumDegree::width)
        .def("least_fill", &MinimumDegree::least_fill)
        .def("order", [](const MinimumDegree& search) { return as_array(search.order()); });
    py::class_<PyFactorisation>(module, "Factorisation")
        .def(py::init<const py::object&>())
        .def("advance", &PyFactorisation::advance, py::call_guard<Unlocked>())
        .def("is_done", &PyFactorisation::is_done)
        .def("negative_pivots", &PyFactorisation::negative_pivots)
        .def("largest_row_sum", &PyFactorisation::largest_row_sum);
}

}  // namespace htaac
