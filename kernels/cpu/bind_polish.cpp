// The polish's kernels, for Python.
#include "binding.hpp"
#include "fixed_sum.hpp"
#include "graph.hpp"

namespace htaac {
namespace {

class PyAnnealer {
public:
    PyAnnealer(const std::string& simd, const py::object& csr, const py::object& spins, uint32_t seed,
               const py::object& weights, float total)
        : matrix_(csr), weights_(sized<float>(weights, py::len(weights) ? matrix_.view.rows : 0)) {
        const FixedSumSpec fixed_sum{weights_.size() ? weights_.data() : nullptr, total};
        annealer_ = find_path(simd).annealer(matrix_.view, fixed_sum, sized<int8_t>(spins, matrix_.view.rows).data(), seed);
    }

    size_t sweep(const Array<float>& temperatures, const py::object& each_strength, double seconds) {
        require(temperatures.ndim() == 2 && temperatures.shape(1) == ANNEAL_REPLICAS, "one temperature a replica is needed");
        const auto strengths = sized<float>(each_strength, temperatures.shape(0));
        Unlocked unlocked;
        return annealer_->sweep(temperatures.data(), strengths.data(), temperatures.shape(0), seconds);
    }

    Array<int8_t> spins() const {
        Array<int8_t> spins({ANNEAL_REPLICAS, matrix_.view.rows});
        annealer_->read_spins(spins.mutable_data());
        return spins;
    }

private:
    Matrix<float> matrix_;
    Array<float> weights_;
    std::unique_ptr<Annealer> annealer_;
};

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
        .def(py::init<const std::string&, const py::object&, const py::object&, uint32_t, const py::object&, float>())
        .def("sweep", &PyAnnealer::sweep)
        .def("spins", &PyAnnealer::spins);
    module.def("descend", searched<descend>);
    module.def("fixed_sum_pass", searched<fixed_sum_pass, int64_t>);
    module.def("colours", colours);
}

}  // namespace htaac
