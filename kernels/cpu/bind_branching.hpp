// The kernels of branch and bound, for Python.
#pragma once

#include "bind_graph.hpp"

namespace htaac {
namespace {

struct BoundNode {
    size_t size;
    size_t rank;
    std::unique_ptr<NodeRelaxation> relaxation;
};

// A row of `literals` ends in -1s, if it is short.
std::vector<Inequality> inequalities_of(const py::object& literals, const Array<float>& multipliers,
                                        size_t vertices) {
    std::vector<Inequality> found(multipliers.size());
    const auto table = sized<int16_t>(literals, MOST_LITERALS * found.size());
    for (size_t row = 0; row < found.size(); ++row) {
        Inequality& own = found[row];
        const int16_t* given = table.data() + row * MOST_LITERALS;
        for (; own.size < MOST_LITERALS && given[own.size] >= 0; ++own.size) {
            require(size_t(given[own.size]) < 2 * vertices, "that is not a literal");
            own.literals[own.size] = given[own.size];
        }
        require(own.size % 2, "an inequality needs an odd number of literals");
        own.multiplier = multipliers.data()[row];
    }
    return found;
}

BoundNode make_node(const std::string& simd, const py::object& matrix, const Array<float>& vectors,
                    const py::object& literals, const Array<float>& multipliers) {
    require(vectors.ndim() == 2, "the vectors have the wrong shape");
    const size_t size = vectors.shape(0), rank = vectors.shape(1);
    require(size <= MOST_NODE_VERTICES && rank && rank % RELAX_RANK_STEP == 0,
            "the vectors have the wrong shape");
    const auto entries = sized<double>(matrix, size * size);
    auto given = inequalities_of(literals, multipliers, size);
    const SimdPath& path = find_path(simd);
    Unlocked unlocked;
    NodeSpec spec{size, rank, entries.data(), vectors.data(), simplified(std::move(given))};
    return {size, rank, path.node(std::move(spec))};
}

// Those with a multiplier above `least`.
py::tuple listed_inequalities(const BoundNode& node, float least) {
    std::vector<int16_t> literals;
    std::vector<float> multipliers;
    for (const Inequality& each : node.relaxation->inequalities()) {
        if (!(each.multiplier > least)) continue;
        literals.insert(literals.end(), each.literals, each.literals + each.size);
        literals.resize(literals.size() + MOST_LITERALS - each.size, -1);
        multipliers.push_back(each.multiplier);
    }
    return py::make_tuple(Array<int16_t>({multipliers.size(), MOST_LITERALS}, literals.data()),
                          as_array(multipliers));
}

// Each multiplier is rounded to a whole number of units, so that the sums are exact.
py::tuple pressures(const BoundNode& node, double unit) {
    constexpr double MOST_UNITS = 0x1p38;
    Array<int64_t> matrix({node.size, node.size});
    int64_t* const entries = matrix.mutable_data();
    std::fill_n(entries, matrix.size(), 0);
    int64_t total = 0;
    for (const Inequality& each : node.relaxation->inequalities()) {
        if (!(each.multiplier > 0)) continue;
        const int64_t units = std::min(each.multiplier / unit, MOST_UNITS);
        total += units;
        require(total < (int64_t{1} << 56), "the multipliers are too large");
        for (size_t a = 0; a < each.size; ++a)
            for (size_t b = 0; b < each.size; ++b)
                entries[each.vertex(a) * node.size + each.vertex(b)] +=
                    (each.literals[a] ^ each.literals[b]) & 1 ? -units : units;
    }
    return py::make_tuple(matrix, total);
}

bool has_cholesky_factor(const std::string& simd, const py::object& matrix,
                         const Array<double>& diagonal) {
    const size_t size = diagonal.size();
    const auto given = sized<double>(matrix, size * size);
    const SimdPath& path = find_path(simd);
    Unlocked unlocked;
    std::vector<double> entries(given.data(), given.data() + size * size);
    for (size_t k = 0; k < size; ++k) entries[k * size + k] = diagonal.data()[k];
    return path.factorise(entries.data(), size);
}

}  // namespace

inline void bind_branching(py::module_& module) {
    module.attr("MOST_LITERALS") = MOST_LITERALS;
    module.attr("MOST_NODE_VERTICES") = MOST_NODE_VERTICES;
    module.def("has_cholesky_factor", has_cholesky_factor);
    py::class_<BoundNode>(module, "NodeRelaxation")
        .def(py::init(&make_node))
        .def("evaluate",
             [](BoundNode& self, float barrier) {
                 Array<float> gradient({self.size, self.rank});
                 const double loss = self.relaxation->evaluate(barrier, gradient.mutable_data());
                 return py::make_tuple(loss, gradient);
             })
        .def("minimise",
             [](BoundNode& self, int steps, float barrier, const py::object& allows) {
                 return permitted(allows, [&](Permit& permit) {
                     return self.relaxation->minimise(steps, barrier, permit);
                 });
             })
        .def("separate",
             [](BoundNode& self, bool seeks_triangles, uint32_t seed) {
                 Unlocked unlocked;
                 self.relaxation->separate(seeks_triangles, seed);
             })
        .def("vectors",
             [](const BoundNode& self) {
                 Array<float> vectors({self.size, self.rank});
                 self.relaxation->read_vectors(vectors.mutable_data());
                 return vectors;
             })
        .def("products",
             [](BoundNode& self) {
                 Array<float> products({self.size, self.size});
                 self.relaxation->read_products(products.mutable_data());
                 return products;
             })
        .def(
            "duals",
            [](const BoundNode& self) { return Array<float>(self.size, self.relaxation->duals()); })
        .def("inequalities", listed_inequalities)
        .def("pressures", pressures)
        .def("work", [](const BoundNode& self) { return self.relaxation->work(); });
}

}  // namespace htaac
