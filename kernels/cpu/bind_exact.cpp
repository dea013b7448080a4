// The exact methods' kernels, for Python. A graph is a polish.exact.graph.SpinGraph.
#include "binding.hpp"
#include "contraction.hpp"
#include "cycles.hpp"
#include "reduction.hpp"
#include "surface.hpp"

namespace htaac {
namespace {

Numbers vertices_from(const py::handle& source, size_t vertices) {
    const auto array = py::cast<Array<int32_t>>(source);
    Numbers numbers(array.data(), array.data() + array.size());
    for (const int32_t vertex : numbers) require(size_t(vertex) < vertices, "that is not a vertex");
    return numbers;
}

SpinGraph shape_of(const py::object& graph) {
    const size_t size = graph.attr("size").cast<size_t>();
    SpinGraph shape{size, vertices_from(graph.attr("firsts"), size), vertices_from(graph.attr("seconds"), size), {}};
    require(shape.firsts.size() == shape.seconds.size(), "an edge needs two ends");
    return shape;
}

// A weight travels as its low word and its high word.
SpinGraph weighted(const py::object& source) {
    SpinGraph graph = shape_of(source);
    const auto words = sized<int64_t>(source.attr("words")(), 2 * graph.edges());
    for (const int64_t* word = words.data(); word != words.data() + words.size(); word += 2)
        graph.weights.push_back(Whole{word[1]} * (Whole{1} << 64) + uint64_t(word[0]));
    return graph;
}

// Runs `work` without the GIL. It may ask `allows` as it goes.
template <class Work>
auto permitted(const py::object& allows, Work work) {
    Permit permit([&] {
        py::gil_scoped_acquire locked;
        return allows().cast<bool>();
    });
    Unlocked unlocked;
    return work(permit);
}

py::object rest_of(Reduction& reduction) {
    if (!reduction.is_complete) return py::none();
    const SpinGraph& rest = reduction.rest;
    Array<int64_t> words({rest.edges(), size_t{2}});
    for (size_t edge = 0; edge < rest.edges(); ++edge) {
        words.mutable_data()[2 * edge] = int64_t(rest.weights[edge]);
        words.mutable_data()[2 * edge + 1] = int64_t(rest.weights[edge] >> 64);
    }
    return py::make_tuple(as_array(rest.firsts), as_array(rest.seconds), words);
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
    Array<bool> is_marked(graph.edges());
    std::fill_n(is_marked.mutable_data(), graph.edges(), false);
    return py::make_tuple(mark_handles(graph, sides.data(), root, most, is_marked.mutable_data()), is_marked);
}

}  // namespace

void bind_exact(py::module_& module) {
    py::class_<Reduction>(module, "Reduction")
        .def(py::init([](const py::object& source, const py::object& allows) {
            const SpinGraph graph = weighted(source);
            return permitted(allows, [&](Permit& permit) { return std::make_unique<Reduction>(graph, permit); });
        }))
        .def("rest", rest_of)
        .def("restored", [](const Reduction& reduction, const py::object& start) {
            Array<int8_t> spins = copied(start, reduction.rest.vertices);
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
    module.def("handles", handles);
    module.def("broken_cycles", [](const py::object& source, const py::object& given, double ceiling, const py::object& allows) {
        const SpinGraph graph = shape_of(source);
        const auto products = sized<double>(given, graph.edges());
        return as_array(permitted(allows, [&](Permit& permit) { return broken_cycles(graph, products.data(), ceiling, permit); }));
    });
}

}  // namespace htaac
