// The matching's kernels, for Python. Here a graph's vertices are faces, and the last is the
// border.
#pragma once

#include <variant>

#include "bind_graph.hpp"
#include "matching/certificate.hpp"
#include "matching/windings.hpp"

namespace htaac {
namespace {

constexpr int NARROW_BITS = 58;  // of the weights' sum, for times to fit in 64 bits
constexpr int WIDE_BITS = 121;

Whole checked_total(const SpinGraph& graph) {
    require(graph.vertices > 0, "the graph needs a border");
    Whole total = 0;
    for (const Whole weight : graph.weights) {
        require(weight >= 0, "a weight is negative");
        require(!(weight >> WIDE_BITS) && !((total += weight) >> WIDE_BITS),
                "the weights are too large");
    }
    return total;
}

class Matching {
public:
    Matching(const py::object& source, const py::object& terminals)
        : search_(start(weighted(source), terminals)) {}

    bool advance(size_t most_work, const py::object& allows) {
        outcome_ = permitted(allows, [&](Permit& permit) {
            return std::visit([&](auto& search) { return search.advance(permit, most_work); },
                              search_);
        });
        require(outcome_ != Outcome::INFEASIBLE, "no set of edges has these odd vertices");
        return outcome_ == Outcome::SOLVED;
    }

    size_t work() const {
        return std::visit([](const auto& search) { return search.work(); }, search_);
    }

    Array<bool> join() const {
        require(outcome_ == Outcome::SOLVED, "the matching has not finished");
        return as_array(std::visit([](const auto& search) { return search.join(); }, search_));
    }

    py::tuple duals() const {
        const CutTree tree = std::visit([](const auto& search) { return search.duals(); }, search_);
        return py::make_tuple(as_array(tree.parents), as_words(tree.lengths),
                              as_array(tree.places));
    }

private:
    using Search = std::variant<Blossoms<int64_t>, Blossoms<Whole>>;

    static Search start(const SpinGraph& graph, const py::object& terminals) {
        const auto is_terminal = sized<bool>(terminals, graph.vertices);
        const bool is_wide = checked_total(graph) >> NARROW_BITS;
        Unlocked unlocked;
        if (is_wide) return Search(std::in_place_index<1>, graph, is_terminal.data());
        return Search(std::in_place_index<0>, graph, is_terminal.data());
    }

    Search search_;
    Outcome outcome_ = Outcome::UNFINISHED;
};

py::object certified(const py::object& source, const py::object& terminals,
                     const py::object& parents, const py::object& lengths,
                     const py::object& places) {
    const SpinGraph graph = weighted(source);
    checked_total(graph);
    const auto is_terminal = sized<bool>(terminals, graph.vertices);
    const CutTree tree{numbers_from(parents), from_words(lengths, py::len(parents)),
                       numbers_from(places)};
    const auto found = certify(graph, is_terminal.data(), tree);
    if (!found) return py::none();
    return py::make_tuple(as_words({found->least}), as_words(found->slacks));
}

py::object lightest_winding(const py::object& source, const py::object& given_labels, int winding,
                            const py::object& least_useful, size_t most_work,
                            const py::object& allows) {
    const SpinGraph graph = weighted(source);
    checked_total(graph);
    const auto labels = sized<uint8_t>(given_labels, graph.edges());
    require(winding == 1 || winding == 3, "a winding has two bits, and the first is set");
    for (size_t edge = 0; edge < graph.edges(); ++edge)
        require(labels.data()[edge] < 4, "a label has two bits");
    const Whole least = from_words(least_useful, 1)[0];
    const auto found = permitted(allows, [&](Permit& permit) {
        return WindingSearch(graph, labels.data()).lightest(winding, least, permit, most_work);
    });
    if (!found || found->edges.empty()) return py::none();
    return as_array(found->edges);
}

}  // namespace

inline void bind_matching(py::module_& module) {
    py::class_<Matching>(module, "Matching")
        .def(py::init<const py::object&, const py::object&>())
        .def("advance", &Matching::advance)
        .def("work", &Matching::work)
        .def("join", &Matching::join)
        .def("duals", &Matching::duals);
    module.def("certify", certified);
    module.def("lightest_winding", lightest_winding);
}

}  // namespace htaac
