// The scalar annealers, for Python.
#pragma once

#include "binding.hpp"
#include "penalty_anneal.hpp"

namespace htaac {

template <class T>
std::vector<T> as_vector(const py::handle& source) {
    const auto array = py::cast<Array<T>>(source);
    return {array.data(), array.data() + array.size()};
}

inline std::vector<int32_t> indices_below(const py::handle& source, size_t count) {
    auto indices = as_vector<int32_t>(source);
    for (const int32_t index : indices) require(size_t(index) < count, "an index is out of range");
    return indices;
}

// From a SciPy CSC matrix with a column for each spin.
inline Memberships memberships(const py::object& csc, size_t owners) {
    return {as_vector<int64_t>(csc.attr("indptr")), indices_below(csc.attr("indices"), owners),
            as_vector<double>(csc.attr("data"))};
}

// It keeps the matrix's arrays alive.
struct BoundPotts {
    Matrix<double> matrix;
    PottsAnnealer annealer;

    BoundPotts(const py::object& csr, size_t parts, const py::object& movers,
               const py::object& start, uint32_t seed)
        : matrix(csr),
          annealer(matrix.view, parts, indices_below(movers, matrix.view.rows),
                   indices_below(sized<int32_t>(start, matrix.view.rows), parts), seed) {}
};

template <class Annealer>
void sweep_at(Annealer& annealer, const py::object& temperatures) {
    const auto own = as_vector<double>(temperatures);
    Unlocked unlocked;
    for (const double temperature : own) annealer.sweep(temperature);
}

inline void bind_anneals(py::module_& module) {
    py::class_<BoundPotts>(module, "PottsAnnealer")
        .def(py::init<py::object, size_t, py::object, py::object, uint32_t>())
        .def("sweep", [](BoundPotts& self, py::object heats) { sweep_at(self.annealer, heats); })
        .def("assignment", [](BoundPotts& self) { return as_array(self.annealer.assignment()); });
    py::class_<PenaltyAnnealer>(module, "PenaltyAnnealer")
        .def(py::init([](py::object terms, py::object weights, bool are_spins, py::object rows,
                         py::object lower, py::object upper) {
            PenaltyProblem problem{memberships(terms, py::len(weights)),
                                   as_vector<double>(weights),
                                   are_spins,
                                   memberships(rows, py::len(lower)),
                                   as_vector<double>(lower),
                                   as_vector<double>(upper)};
            require(problem.rows.starts.size() == problem.terms.starts.size() &&
                        problem.lower.size() == problem.upper.size(),
                    "an array has the wrong size");
            return PenaltyAnnealer(std::move(problem));
        }))
        .def("start",
             [](PenaltyAnnealer& self, py::object spins, py::object movers, double price,
                uint32_t seed) {
                 self.start(as_vector<int8_t>(sized<int8_t>(spins, self.size())),
                            indices_below(movers, self.size()), price, seed);
             })
        .def("sweep", sweep_at<PenaltyAnnealer>)
        .def("best", [](PenaltyAnnealer& self) { return as_array(self.best()); });
}

}  // namespace htaac
