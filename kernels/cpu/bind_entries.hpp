// The reader of entries, for Python.
#pragma once

#include "binding.hpp"
#include "entries.hpp"

namespace htaac {

inline void bind_entries(py::module_& module) {
    module.def("real_entries", [](const py::bytes& data, size_t offset) -> py::object {
        const std::string_view text = data;
        require(offset <= text.size(), "the offset is past the end");
        RealEntries found;
        {
            Unlocked unlocked;
            if (!read_real_entries(text.substr(offset), found)) found = {};
        }
        if (found.weights.empty()) return py::none();
        return py::make_tuple(as_array(found.tails), as_array(found.heads),
                              as_array(found.weights));
    });
}

}  // namespace htaac
