// What the exact methods' bindings share. A graph is a model.integer_graph.SpinGraph.
#pragma once

#include "binding.hpp"
#include "spin_graph.hpp"

namespace htaac {

inline Numbers numbers_from(const py::handle& source) {
    const auto array = py::cast<Array<int32_t>>(source);
    return Numbers(array.data(), array.data() + array.size());
}

inline Numbers vertices_from(const py::handle& source, size_t vertices) {
    Numbers numbers = numbers_from(source);
    for (const int32_t vertex : numbers) require(size_t(vertex) < vertices, "that is not a vertex");
    return numbers;
}

// A whole number travels as its low word and its high word.
inline std::vector<Whole> from_words(const py::handle& source, size_t count) {
    const auto words = sized<int64_t>(source, 2 * count);
    std::vector<Whole> numbers(count);
    for (size_t k = 0; k < count; ++k)
        numbers[k] = words.data()[2 * k + 1] * (Whole{1} << 64) + uint64_t(words.data()[2 * k]);
    return numbers;
}

inline Array<int64_t> as_words(const std::vector<Whole>& numbers) {
    Array<int64_t> words({numbers.size(), size_t{2}});
    int64_t* word = words.mutable_data();
    for (const Whole number : numbers) {
        *word++ = int64_t(number);
        *word++ = int64_t(number >> 64);
    }
    return words;
}

inline SpinGraph shape_of(const py::object& graph) {
    SpinGraph shape;
    shape.vertices = graph.attr("size").cast<size_t>();
    shape.firsts = vertices_from(graph.attr("firsts"), shape.vertices);
    shape.seconds = vertices_from(graph.attr("seconds"), shape.vertices);
    require(shape.firsts.size() == shape.seconds.size(), "an edge needs two ends");
    return shape;
}

inline SpinGraph weighted(const py::object& source) {
    SpinGraph graph = shape_of(source);
    graph.weights = from_words(source.attr("words"), graph.edges());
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

}  // namespace htaac
