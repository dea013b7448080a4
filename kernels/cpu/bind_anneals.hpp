// The scalar annealers, for Python.
#pragma once

#include "binding.hpp"
#include "penalty_anneal.hpp"
#include "row_weighting.hpp"
#include "value_anneal.hpp"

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

inline RowWeighting row_weighting(const py::object& csr, const py::object& lower,
                                  const py::object& upper, const py::object& units,
                                  const py::object& costs, double least_gain, double least_rise,
                                  size_t most_tries, uint32_t seed) {
    const size_t rows = py::len(lower);
    WeightingProblem problem{memberships(csr.attr("tocsc")(), rows),
                             memberships(csr, py::len(costs)),
                             as_vector<double>(lower),
                             as_vector<double>(sized<double>(upper, rows)),
                             as_vector<double>(sized<double>(units, rows)),
                             as_vector<double>(costs),
                             least_gain,
                             least_rise,
                             most_tries};
    require(problem.by_bit.starts.size() == problem.costs.size() + 1 &&
                problem.by_row.starts.size() == rows + 1,
            "an array has the wrong size");
    return RowWeighting(std::move(problem), seed);
}

// From an array with a row of doubles for each record.
template <class Record>
std::vector<Record> as_records(const py::handle& source) {
    const auto numbers = as_vector<double>(source);
    std::vector<Record> records(py::len(source));
    require(numbers.size() * sizeof(double) == records.size() * sizeof(Record),
            "an array has the wrong size");
    std::copy(numbers.begin(), numbers.end(), reinterpret_cast<double*>(records.data()));
    return records;
}

inline std::vector<int32_t> starts_of(const py::handle& source, size_t groups, size_t members) {
    auto starts = indices_below(sized<int32_t>(source, groups + 1), members + 1);
    require(std::is_sorted(starts.begin(), starts.end()), "the starts are out of order");
    return starts;
}

inline ValueAnnealer value_annealer(const py::object& ranges, const py::object& rows,
                                    const py::object& row_starts, const py::object& starts,
                                    const py::object& variables, const py::object& cases,
                                    const py::object& weights, uint32_t seed) {
    return {
        {as_records<ValueRange>(ranges), as_records<ValueRow>(rows),
         starts_of(row_starts, py::len(rows) + 1, py::len(weights)),
         starts_of(starts, py::len(weights), py::len(variables)),
         indices_below(variables, py::len(ranges)),
         as_vector<int32_t>(sized<int32_t>(cases, py::len(variables))), as_vector<double>(weights)},
        seed};
}

inline void bind_anneals(py::module_& module) {
    py::class_<ValueAnnealer>(module, "ValueAnnealer")
        .def(py::init(&value_annealer))
        .def("start",
             [](ValueAnnealer& self, py::object values) {
                 self.start(as_vector<double>(sized<double>(values, self.size())));
             })
        .def("sweep", sweep_at<ValueAnnealer>)
        .def("totals",
             [](ValueAnnealer& self) { return py::make_tuple(self.cost(), self.broken()); })
        .def("values", [](ValueAnnealer& self) { return as_array(self.values()); })
        .def("best", [](ValueAnnealer& self) { return as_array(self.best()); });
    py::class_<RowWeighting>(module, "RowWeighting")
        .def(py::init(&row_weighting))
        .def("start",
             [](RowWeighting& self, py::object bits) {
                 self.start(as_vector<int8_t>(sized<int8_t>(bits, self.size())));
             })
        .def("run", &RowWeighting::run, py::call_guard<Unlocked>())
        .def("bits", [](RowWeighting& self) { return as_array(self.bits()); })
        .def("best", [](RowWeighting& self) { return as_array(self.best()); });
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
