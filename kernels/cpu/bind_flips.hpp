// The chains of flips, for Python.
#pragma once

#include "binding.hpp"
#include "flips/api.hpp"

namespace htaac {
namespace {

class PyFlipChains {
public:
    PyFlipChains(const py::object& csr, const py::object& penalties, const Array<int32_t>& movers,
                 const py::object& sums, const py::object& lower, const py::object& upper,
                 size_t depth, size_t collected)
        : matrix_(csr),
          penalties_(penalties),
          movers_(movers),
          starts_(sums.attr("indptr")),
          columns_(sums.attr("indices")),
          weights_(sums.attr("data")),
          lower_(sized<double>(lower, starts_.size() - 1)),
          upper_(sized<double>(upper, starts_.size() - 1)) {
        for (const Array<int32_t>* vertices : {&movers_, &columns_})
            for (py::ssize_t k = 0; k < vertices->size(); ++k)
                require(size_t(vertices->data()[k]) < matrix_.view.rows, "that is not a vertex");
        require(penalties_.view.rows == matrix_.view.rows, "the matrices differ in size");
        require(depth > 1, "a chain needs two flips");
        const Sparse<double> rows{size_t(lower_.size()), starts_.data(), columns_.data(),
                                  weights_.data()};
        Unlocked unlocked;
        chains_ = make_flip_chains({matrix_.view,
                                    penalties_.view,
                                    movers_.data(),
                                    size_t(movers_.size()),
                                    {rows, lower_.data(), upper_.data()},
                                    depth,
                                    collected});
    }

    void start(const py::object& given, uint64_t seed) {
        const auto spins = sized<int8_t>(given, matrix_.view.rows);
        has_started_ = true;
        Unlocked unlocked;
        chains_->start(spins.data(), seed);
    }

    void anneal(const Array<double>& shares, size_t work_each, double agility) {
        require(has_started_, "the chains have not started");
        Unlocked unlocked;
        chains_->anneal(shares.data(), shares.size(), work_each, agility);
    }

    Array<int8_t> best() const { return Array<int8_t>(matrix_.view.rows, chains_->best()); }

    Array<int8_t> collected() const { return as_array(chains_->collected()); }

private:
    const Matrix<double> matrix_;
    const Matrix<double> penalties_;
    const Array<int32_t> movers_;
    const Array<int64_t> starts_;
    const Array<int32_t> columns_;
    const Array<double> weights_;
    const Array<double> lower_;
    const Array<double> upper_;
    std::unique_ptr<FlipChains> chains_;
    bool has_started_ = false;
};

}  // namespace

inline void bind_flips(py::module_& module) {
    using Object = const py::object&;
    py::class_<PyFlipChains>(module, "FlipChains")
        .def(py::init<Object, Object, const Array<int32_t>&, Object, Object, Object, size_t,
                      size_t>())
        .def("start", &PyFlipChains::start)
        .def("anneal", &PyFlipChains::anneal)
        .def("best", &PyFlipChains::best)
        .def("collected", &PyFlipChains::collected);
}

}  // namespace htaac
