// The polish's kernels, for Python.
#pragma once

#include "binding.hpp"
#include "clusters.hpp"
#include "fixed_sum.hpp"
#include "matrices.hpp"

namespace htaac {
namespace {

class PyAnnealer {
public:
    PyAnnealer(const std::string& simd, const Couplings& matrix, const py::object& starts, uint32_t seed,
               const py::object& weights, float total)
        : rows_(matrix.spec.sparse.rows), weights_(sized<float>(weights, py::len(weights) ? rows_ : 0)) {
        const SimdPath& path = find_path(simd);
        const auto spins = sized<int8_t>(starts, rows_ * ANNEAL_REPLICAS);
        const FixedSumSpec fixed_sum{weights_.size() ? weights_.data() : nullptr, total};
        annealer_ = path.annealer(matrix.spec, fixed_sum, spins.data(), seed);
    }

    size_t sweep(const Array<float>& temperatures, const py::object& each_strength, double seconds) {
        require(temperatures.ndim() == 2 && size_t(temperatures.shape(1)) == ANNEAL_REPLICAS, "one temperature a replica is needed");
        const auto strengths = sized<float>(each_strength, temperatures.shape(0));
        Unlocked unlocked;
        return annealer_->sweep(temperatures.data(), strengths.data(), temperatures.shape(0), seconds);
    }

    Array<int8_t> spins() const {
        Array<int8_t> spins({ANNEAL_REPLICAS, rows_});
        annealer_->read_spins(spins.mutable_data());
        return spins;
    }

private:
    size_t rows_;
    Array<float> weights_;
    std::unique_ptr<Annealer> annealer_;
};

py::object symmetric(const Array<int32_t>& tails, const py::object& given_heads, const py::object& given_values, size_t size) {
    const auto heads = sized<int32_t>(given_heads, tails.size());
    const auto values = sized<double>(given_values, tails.size());
    const EdgeList edges{size_t(tails.size()), tails.data(), heads.data()};
    if (2 * edges.count > INT32_MAX || !is_ordered(edges, size)) return py::none();
    Array<int32_t> starts(size + 1), columns(2 * edges.count);
    Array<double> weights(2 * edges.count);
    fill_symmetric(edges, values.data(), size, starts.mutable_data(), columns.mutable_data(), weights.mutable_data());
    return py::make_tuple(weights, columns, starts);
}

py::tuple row_measures(const py::object& csr) {
    const Matrix<double> matrix(csr);
    Array<double> strengths(matrix.view.rows), norms(matrix.view.rows);
    measure_rows(matrix.view, strengths.mutable_data(), norms.mutable_data());
    return py::make_tuple(strengths, norms);
}

size_t count_of(const Array<int8_t>& others, size_t rows) {
    require(others.ndim() == 2 && size_t(others.shape(1)) == rows, "each solution needs a row of spins");
    return others.shape(0);
}

py::tuple contract_clusters(const py::object& csr, const py::object& leader, const Array<int8_t>& others, double least_weight) {
    const Matrix<double> matrix(csr);
    const auto best = sized<int8_t>(leader, matrix.view.rows);
    const size_t count = count_of(others, matrix.view.rows);
    require(count <= 64, "at most 64 solutions are compared");
    Clusters found;
    {
        Unlocked unlocked;
        found = contract(matrix.view, best.data(), others.data(), count, least_weight);
    }
    return py::make_tuple(as_array(found.weights), as_array(found.columns), as_array(found.starts), as_array(found.cluster));
}

// `Search` changes a copy of the spins.
template <auto Search, class... Options>
Array<int8_t> searched(const py::object& csr, const py::object& start, Options... options) {
    const Matrix<double> matrix(csr);
    Array<int8_t> spins(matrix.view.rows, sized<int8_t>(start, matrix.view.rows).data());
    {
        Unlocked unlocked;
        Search(matrix.view, spins.mutable_data(), options...);
    }
    return spins;
}

Array<int32_t> colours(const py::object& csr) {
    const Matrix<double> matrix(csr);
    Array<int32_t> result(matrix.view.rows);
    colour(matrix.view, result.mutable_data());
    return result;
}

}  // namespace

inline void bind_polish(py::module_& module) {
    module.attr("ANNEAL_REPLICAS") = ANNEAL_REPLICAS;
    py::class_<PyAnnealer>(module, "Annealer")
        .def(py::init<const std::string&, const Couplings&, const py::object&, uint32_t, const py::object&, float>(),
             py::keep_alive<1, 3>())
        .def("sweep", &PyAnnealer::sweep)
        .def("spins", &PyAnnealer::spins);
    module.def("symmetric", symmetric);
    module.def("row_measures", row_measures);
    module.def("descend", searched<descend>);
    module.def("contract", contract_clusters);
    module.def("absorb", [](const py::object& csr, const py::object& best, const Array<int8_t>& others) {
        return searched<absorb>(csr, best, others.data(), count_of(others, py::len(best)));
    });
    module.def("fixed_sum_pass", searched<fixed_sum_pass, int64_t, bool>);
    module.def("colours", colours);
}

}  // namespace htaac
