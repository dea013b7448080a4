// The words of a text, for Python. A word is given by the offset of its first byte.
#pragma once

#include "binding.hpp"
#include "words.hpp"

namespace htaac {

template <class Value, class Read>
Array<Value> for_each_word(const py::bytes& data, const Array<int64_t>& starts, Read read) {
    const std::string_view text = data;
    const int64_t* const places = starts.data();
    const size_t count = starts.size();
    for (size_t k = 0; k < count; ++k)
        require(size_t(places[k]) <= text.size(), "a word is outside the text");
    Array<Value> found(count);
    Value* const values = found.mutable_data();
    {
        Unlocked unlocked;
        for (size_t k = 0; k < count; ++k) values[k] = read(word_at(text, places[k]));
    }
    return found;
}

inline void bind_words(py::module_& module) {
    module.def("split_words", [](const py::bytes& data, char comment) {
        const std::string_view text = data;
        Words found;
        {
            Unlocked unlocked;
            found = split_words(text, comment);
        }
        return py::make_tuple(as_array(found.starts), as_array(found.firsts),
                              as_array(found.lines));
    });
    module.def("word_lengths", [](const py::bytes& data, const Array<int64_t>& starts) {
        return for_each_word<int64_t>(data, starts, [](auto word) { return word.size(); });
    });
    module.def("plain_numbers", [](const py::bytes& data, const Array<int64_t>& starts) {
        return for_each_word<double>(data, starts, plain_number);
    });
    module.def("number_words", [](const py::bytes& data, const Array<int64_t>& starts) {
        WordNumbers numbers;
        return for_each_word<int64_t>(data, starts,
                                      [&](auto word) { return numbers.number_of(word); });
    });
}

}  // namespace htaac
