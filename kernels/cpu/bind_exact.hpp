// The exact methods' kernels, for Python.
#pragma once

#include "bind_graph.hpp"
#include "contraction.hpp"
#include "cycles.hpp"
#include "planarity.hpp"
#include "reduction.hpp"
#include "surface.hpp"

namespace htaac {
namespace {

py::tuple rest_of(const Reduction& reduction) {
    const SpinGraph rest = reduction.rest();
    return py::make_tuple(as_array(rest.firsts), as_array(rest.seconds), as_words(rest.weights));
}

Array<int8_t> copied(const py::object& spins, size_t size) { return Array<int8_t>(size, sized<int8_t>(spins, size).data()); }

py::object contracted(const py::object& source, const py::object& given_order, const py::object& start, size_t most_bytes,
                      const py::object& allows) {
    const SpinGraph graph = weighted(source);
    const Numbers order = vertices_from(given_order, graph.vertices);
    require(std::unordered_set<int32_t>(order.begin(), order.end()).size() == order.size(), "the order repeats a vertex");
    Array<int8_t> spins = copied(start, graph.vertices);
    int8_t* data = spins.mutable_data();
    const bool is_done = permitted(allows, [&](Permit& permit) { return contract_exactly(graph, order, most_bytes, data, permit); });
    return is_done ? py::object(spins) : py::none();
}

Array<int8_t> spins_across(const py::object& source, const py::object& cut) {
    const SpinGraph graph = shape_of(source);
    const auto is_cut = sized<bool>(cut, graph.edges());
    SignedSets sets(graph.vertices);
    for (size_t edge = 0; edge < graph.edges(); ++edge) sets.join(graph.firsts[edge], graph.seconds[edge], is_cut.data()[edge]);
    Array<int8_t> spins(graph.vertices);
    for (size_t vertex = 0; vertex < graph.vertices; ++vertex) spins.mutable_data()[vertex] = sets.leader(vertex).second ? -1 : 1;
    return spins;
}

py::tuple handles(const py::object& source, const py::object& faces, size_t root, size_t most) {
    const SpinGraph graph = shape_of(source);
    const auto sides = sized<int32_t>(faces, 2 * graph.edges());
    require(root < graph.vertices, "that is not a vertex");
    for (py::ssize_t k = 0; k < sides.size(); ++k) require(size_t(sides.data()[k] + 1) <= graph.edges(), "that is not a face");
    require(most <= 32, "a label has 32 bits");
    std::vector<uint32_t> labels(graph.edges());
    const size_t count = mark_handles(graph, sides.data(), root, most, labels.data());
    return py::make_tuple(count, as_array(labels));
}

}  // namespace

inline void bind_exact(py::module_& module) {
    py::class_<Reduction>(module, "Reduction")
        .def(py::init([](const py::object& source) { return Reduction(weighted(source)); }))
        .def("advance", [](Reduction& reduction, const py::object& allows) {
            return permitted(allows, [&](Permit& permit) { return reduction.advance(permit); });
        })
        .def("rest", rest_of)
        .def("restored", [](const Reduction& reduction, const py::object& start) {
            Array<int8_t> spins = copied(start, reduction.vertices());
            reduction.restore(spins.mutable_data());
            return spins;
        });
    module.def("blocks", [](const py::object& graph) { return as_array(blocks_of(shape_of(graph))); });
    module.def("narrow_order", [](const py::object& source, size_t most_width, bool by_fill, uint32_t seed, const py::object& allows) {
        const SpinGraph graph = shape_of(source);
        return as_array(permitted(allows, [&](Permit& permit) { return narrow_order(graph, most_width, by_fill, seed, permit); }));
    });
    module.def("contract_exactly", contracted);
    module.def("spins_across", spins_across);
    module.def("faces", [](const py::object& source, const py::object& allows) {
        const SpinGraph graph = shape_of(source);
        FaceFinder finder(graph);
        permitted(allows, [&](Permit& permit) { finder.search(permit); });
        return as_array(finder.sides);
    });
    module.def("planar_faces", [](const py::object& source, const py::object& allows) {
        const SpinGraph graph = shape_of(source);
        require(graph.edges() && SignedSets(graph.vertices).join_all(graph) == 1, "the graph must be connected");
        const auto sides = permitted(allows, [&](Permit& permit) { return PlanarityTest(graph).faces(permit); });
        return sides ? py::object(as_array(*sides)) : py::none();
    });
    module.def("handles", handles);
    module.def("broken_cycles", [](const py::object& source, const py::object& given, double ceiling, size_t most_degree, const py::object& allows) {
        const SpinGraph graph = shape_of(source);
        const auto products = sized<double>(given, graph.edges());
        return as_array(permitted(allows, [&](Permit& permit) { return broken_cycles(graph, products.data(), ceiling, most_degree, permit); }));
    });
}

}  // namespace htaac
