// The integer anneals of sparse problems, for Python.
#pragma once

#include "binding.hpp"

namespace htaac {
namespace {

// It keeps the arrays of a search.chain.Layout alive.
struct HeldLayout {
    const Matrix<double> matrix;
    const Array<int32_t> order;
    const Array<int64_t> colour_starts;
    const Array<uint16_t> draws;
    ChainSpec spec;

    explicit HeldLayout(const py::object& layout)
        : matrix(layout.attr("matrix")),
          order(layout.attr("order")),
          colour_starts(layout.attr("colour_starts")),
          draws(sized<uint16_t>(layout.attr("draws"), ANNEAL_DRAWS + ANNEAL_BLOCK)) {
        const int64_t* starts = colour_starts.data();
        const int64_t colours = colour_starts.size() - 1;
        require(colours >= 0 && !starts[0] && std::is_sorted(starts, starts + colours + 1) &&
                    starts[colours] == order.size(),
                "the colours must cover the order");
        for (py::ssize_t k = 0; k < order.size(); ++k)
            require(size_t(order.data()[k]) < matrix.view.rows, "that is not a vertex");
        spec = {matrix.view,
                layout.attr("scale").cast<double>(),
                order.data(),
                starts,
                size_t(colours),
                draws.data(),
                layout.attr("is_narrow").cast<bool>(),
                layout.attr("is_dense").cast<bool>()};
    }
};

class PyChain {
public:
    PyChain(const std::string& simd, const py::object& layout) : layout_(layout) {
        const SimdPath& path = find_path(simd);
        Unlocked unlocked;
        chain_ = path.chain(layout_.spec);
    }

    void start(const py::object& spins, uint32_t seed) {
        start_ = sized<int8_t>(spins, layout_.matrix.view.rows);
        Unlocked unlocked;
        chain_->start(start_.data(), seed);
    }

    void sweep(const Array<uint32_t>& temperatures) {
        require(start_.size(), "the chain has not started");
        Unlocked unlocked;
        chain_->sweep(temperatures.data(), temperatures.size());
    }

    Array<int8_t> spins() const {
        require(start_.size(), "the chain has not started");
        Array<int8_t> found(start_.size(), start_.data());
        chain_->read_spins(found.mutable_data());
        return found;
    }

    size_t work() const { return chain_->work(); }

private:
    const HeldLayout layout_;
    Array<int8_t> start_;
    std::unique_ptr<Chain> chain_;
};

class PyChainGroup {
public:
    PyChainGroup(const std::string& simd, const py::object& layout) : layout_(layout) {
        require(layout_.matrix.view.rows <= UINT32_MAX / GROUP_CHAINS,
                "there are too many vertices");
        require(!layout_.spec.is_dense, "a group needs a sparse matrix");
        const SimdPath& path = find_path(simd);
        Unlocked unlocked;
        group_ = path.chain_group(layout_.spec);
    }

    void start(const py::object& given, const Array<uint32_t>& seeds) {
        require(0 < seeds.size() && size_t(seeds.size()) <= GROUP_CHAINS, "that is not one group");
        const auto spins = sized<int8_t>(given, seeds.size() * layout_.matrix.view.rows);
        count_ = seeds.size();
        Unlocked unlocked;
        group_->start(spins.data(), seeds.data(), count_);
    }

    void sweep(const Array<uint32_t>& temperatures) {
        require(count_ && temperatures.size() % count_ == 0, "an array has the wrong size");
        Unlocked unlocked;
        group_->sweep(temperatures.data(), temperatures.size() / count_);
    }

    Array<int8_t> spins() const {
        Array<int8_t> found({count_, layout_.matrix.view.rows});
        group_->read_spins(found.mutable_data());
        return found;
    }

    size_t work() const { return group_->work(); }

private:
    const HeldLayout layout_;
    size_t count_ = 0;
    std::unique_ptr<ChainGroup> group_;
};

template <class Chains>
void bind_chain_class(py::module_& module, const char* name) {
    py::class_<Chains>(module, name)
        .def(py::init<const std::string&, const py::object&>())
        .def("start", &Chains::start)
        .def("sweep", &Chains::sweep)
        .def("work", &Chains::work)
        .def("spins", &Chains::spins);
}

}  // namespace

inline void bind_chains(py::module_& module) {
    module.attr("ANNEAL_BLOCK") = ANNEAL_BLOCK;
    module.attr("ANNEAL_DRAWS") = ANNEAL_DRAWS;
    module.attr("GROUP_CHAINS") = GROUP_CHAINS;
    bind_chain_class<PyChain>(module, "Chain");
    bind_chain_class<PyChainGroup>(module, "ChainGroup");
}

}  // namespace htaac
