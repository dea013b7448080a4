// The kernels of sweeps, regions and pruned contraction, for Python.
#pragma once

#include "bind_graph.hpp"
#include "networks/pruned.hpp"
#include "networks/sweep_order.hpp"

namespace htaac {
namespace {

Numbers order_from(const py::object& source, size_t vertices) {
    const Numbers order = vertices_from(source, vertices);
    std::vector<bool> is_seen(vertices);
    for (const int32_t vertex : order) is_seen[vertex] = true;
    const size_t seen = std::count(is_seen.begin(), is_seen.end(), true);
    require(order.size() == vertices && seen == vertices, "an order has each vertex once");
    return order;
}

template <class Row>
Array<int32_t> as_table(const std::vector<Row>& rows) {
    const auto* numbers = reinterpret_cast<const int32_t*>(rows.data());
    return Array<int32_t>({rows.size(), sizeof(Row) / sizeof(int32_t)}, numbers);
}

Regions covering(const py::object& source, int32_t most_width, size_t most_vertices, int32_t cover,
                 size_t most_entries, uint32_t seed, const py::object& allows) {
    const SpinGraph graph = shape_of(source);
    require(graph.vertices > 0 && most_vertices > 1, "a region needs room for an edge");
    require(0 < most_width && most_width <= MOST_REGION_WIDTH, "that width is not supported");
    require(most_entries + (std::min(most_vertices, graph.vertices) << most_width) <= INT32_MAX,
            "the regions could be too large");
    const CoverSpec spec{most_width, most_vertices, cover, most_entries, seed};
    return permitted(allows, [&](Permit& permit) { return Regions(graph, spec, permit); });
}

py::dict tables_of(const Regions& own) {
    py::dict tables;
    tables["regions"] = as_table(own.regions);
    tables["buckets"] = as_table(own.buckets);
    tables["terms"] = as_table(own.terms);
    tables["links"] = as_table(own.links);
    return tables;
}

double free_energy(const Regions& own, const std::string& simd, size_t first, size_t last,
                   const py::object& given, float coldness,
                   py::array_t<float, py::array::c_style> into) {
    const auto shares = sized<float>(given, own.terms.size());
    require(first <= last && last <= own.count(), "those are not regions");
    require(size_t(into.size()) == own.terms.size(), "an array has the wrong size");
    const SimdPath& path = find_path(simd);
    float* const correlations = into.mutable_data();
    Unlocked unlocked;
    [[maybe_unused]] FlushSubnormals flush;
    return path.sum_product(own.spec(), first, last, shares.data(), coldness, correlations);
}

std::optional<int64_t> least_energy(const Regions& own, const py::object& given,
                                    const py::object& allows) {
    const auto shares = sized<int32_t>(given, own.terms.size());
    return permitted(
        allows, [&](Permit& permit) { return own.least_energy(shares.data(), nullptr, permit); });
}

// Returns the last slack, the work, and the layers if they hold an answer.
py::tuple swept(const Regions& own, const py::object& source, const py::object& given,
                int64_t slack, size_t most_states, size_t most_links, const py::object& allows) {
    const SpinGraph graph = weighted(source);
    const auto shares = sized<int32_t>(given, own.terms.size());
    require(own.is_complete && graph.vertices == own.vertices,
            "the regions do not cover the graph");
    require(0 <= slack && slack < INT64_MAX && most_states < 1 << 29, "a limit is out of range");
    PrunedSweep sweep(graph, own, slack);
    const auto [has_answer, work] = permitted(allows, [&](Permit& permit) {
        const bool found = sweep.run(shares.data(), most_states, most_links, permit);
        return std::pair(found, permit.spent());
    });
    if (!has_answer) return py::make_tuple(sweep.slack, work, py::none());
    py::list layers;
    for (Numbers& layer : sweep.layers.links) layers.append(as_array(std::exchange(layer, {})));
    return py::make_tuple(sweep.slack, work, layers);
}

}  // namespace

inline void bind_networks(py::module_& module) {
    py::class_<Regions>(module, "Regions")
        .def(py::init(&covering))
        .def("is_complete", [](const Regions& own) { return own.is_complete; })
        .def("tables", tables_of)
        .def("sum_product", free_energy, py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg().noconvert())
        .def("least_energy", least_energy)
        .def("sweep", swept);
    module.def("frontiers", [](const py::object& source, const py::object& order) {
        const SpinGraph graph = shape_of(source);
        return as_array(frontiers_of(graph, order_from(order, graph.vertices)));
    });
    module.def("annealed_sweep", [](const py::object& source, const py::object& order, size_t swaps,
                                    uint32_t seed, const py::object& allows) {
        const SpinGraph graph = shape_of(source);
        require(graph.vertices > 0, "the graph is empty");
        SweepAnnealer annealer(graph, order_from(order, graph.vertices));
        return as_array(permitted(
            allows, [&](Permit& permit) { return annealer.annealed(swaps, seed, permit); }));
    });
    module.def("greedy_sweep",
               [](const py::object& source, const py::object& guide, int32_t delay) {
                   const SpinGraph graph = shape_of(source);
                   return as_array(greedy_sweep(graph, order_from(guide, graph.vertices), delay));
               });
    module.def("tree_sweep", [](const py::object& source, const py::object& order) {
        const SpinGraph graph = shape_of(source);
        return as_array(tree_sweep(graph, order_from(order, graph.vertices)));
    });
    module.def("ball_cycles", [](const py::object& source, const py::object& centres, size_t size) {
        const SpinGraph graph = shape_of(source);
        return ball_cycles(graph, vertices_from(centres, graph.vertices), size);
    });
}

}  // namespace htaac
