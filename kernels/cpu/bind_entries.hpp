// The reader of entries, for Python.
#pragma once

#include "binding.hpp"
#include "entries.hpp"

namespace htaac {

// Hands the vector's memory to NumPy, with no copy.
template <class T>
Array<T> adopted(std::vector<T>& values) {
    auto* const own = new std::vector<T>(std::move(values));
    const py::capsule owner(own, [](void* held) { delete static_cast<std::vector<T>*>(held); });
    return Array<T>(own->size(), own->data(), owner);
}

template <class Weight>
py::object entries_of(const py::bytes& data, size_t offset) {
    const std::string_view text = data;
    require(offset <= text.size(), "the offset is past the end");
    Entries<Weight> found;
    {
        Unlocked unlocked;
        if (!read_entries(text.substr(offset), found)) found = {};
    }
    if (found.weights.empty()) return py::none();
    return py::make_tuple(adopted(found.tails), adopted(found.heads), adopted(found.weights));
}

inline void bind_entries(py::module_& module) {
    module.def("real_entries", entries_of<double>);
    module.def("whole_entries", entries_of<int64_t>);
}

}  // namespace htaac
