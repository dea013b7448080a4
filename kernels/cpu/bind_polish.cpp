// The polish's kernels, for Python.
#include "binding.hpp"
#include "clusters.hpp"
#include "fixed_sum.hpp"

namespace htaac {
namespace {

class PyAnnealer {
public:
    PyAnnealer(const std::string& simd, const Couplings& matrix, bool keeps_fields, const py::object& starts, uint32_t seed,
               const py::object& weights, float total)
        : rows_(matrix.spec.sparse.rows), weights_(sized<float>(weights, py::len(weights) ? rows_ : 0)) {
        require(!keeps_fields || !(weights_.size() || matrix.spec.higher.starts), "fields are kept only for pair terms alone");
        const SimdPath& path = find_path(simd);
        const auto spins = sized<int8_t>(starts, rows_ * (keeps_fields ? STATES : ANNEAL_REPLICAS));
        const FixedSumSpec fixed_sum{weights_.size() ? weights_.data() : nullptr, total};
        annealer_ = keeps_fields ? path.field_annealer(matrix.spec, spins.data(), seed)
                                 : path.annealer(matrix.spec, fixed_sum, spins.data(), seed);
    }

    size_t sweep(const Array<float>& temperatures, const py::object& each_strength, double seconds) {
        require(temperatures.ndim() == 2 && size_t(temperatures.shape(1)) == annealer_->replicas(), "one temperature a replica is needed");
        const auto strengths = sized<float>(each_strength, temperatures.shape(0));
        Unlocked unlocked;
        return annealer_->sweep(temperatures.data(), strengths.data(), temperatures.shape(0), seconds);
    }

    Array<int8_t> spins() const {
        Array<int8_t> spins({annealer_->replicas(), rows_});
        annealer_->read_spins(spins.mutable_data());
        return spins;
    }

private:
    size_t rows_;
    Array<float> weights_;
    std::unique_ptr<Annealer> annealer_;
};

size_t count_of(const Array<int8_t>& others, size_t rows) {
    require(others.ndim() == 2 && size_t(others.shape(1)) == rows, "each solution needs a row of spins");
    return others.shape(0);
}

py::tuple contracted(const py::object& csr, const py::object& leader, const Array<int8_t>& others) {
    const Matrix<double> matrix(csr);
    const auto best = sized<int8_t>(leader, matrix.view.rows);
    const size_t count = count_of(others, matrix.view.rows);
    require(count <= 64, "at most 64 solutions are compared");
    Clusters found;
    {
        Unlocked unlocked;
        found = contract(matrix.view, best.data(), others.data(), count);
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

void bind_polish(py::module_& module) {
    module.attr("ANNEAL_REPLICAS") = ANNEAL_REPLICAS;
    py::class_<PyAnnealer>(module, "Annealer")
        .def(py::init<const std::string&, const Couplings&, bool, const py::object&, uint32_t, const py::object&, float>(),
             py::keep_alive<1, 3>())
        .def("sweep", &PyAnnealer::sweep)
        .def("spins", &PyAnnealer::spins);
    module.def("descend", searched<descend>);
    module.def("contract", contracted);
    module.def("absorb", [](const py::object& csr, const py::object& best, const Array<int8_t>& others) {
        return searched<absorb>(csr, best, others.data(), count_of(others, py::len(best)));
    });
    module.def("fixed_sum_pass", searched<fixed_sum_pass, int64_t>);
    module.def("colours", colours);
}

}  // namespace htaac
