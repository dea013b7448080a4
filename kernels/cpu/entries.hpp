// Reads lines of `i j weight`. NumPy takes several times as long.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <string_view>
#include <vector>

namespace htaac {

template <class Weight>
struct Entries {
    std::vector<int64_t> tails, heads;
    std::vector<Weight> weights;
};

// False at the first line that is anything but empty, or two whole numbers and a weight.
template <class Weight>
bool read_entries(std::string_view text, Entries<Weight>& found) {
#ifdef __cpp_lib_to_chars  // older libraries cannot read a double
    const char* at = text.data();
    const char* const end = at + text.size();
    const auto skip_blanks = [&] {
        const char* const before = at;
        while (at < end && (*at == ' ' || *at == '\t')) ++at;
        return at > before;
    };
    const auto take = [&](auto& numbers) {
        const auto [next, error] = std::from_chars(at, end, numbers.emplace_back());
        at = next;
        return error == std::errc();
    };
    const auto ends_line = [&] {
        skip_blanks();
        if (at < end && *at != '\n') return false;
        at += at < end;
        return true;
    };
    const size_t lines = std::min<size_t>(std::count(at, end, '\n') + 1, text.size() / 5);
    found.tails.reserve(lines);
    found.heads.reserve(lines);
    found.weights.reserve(lines);
    while (at < end) {
        if (ends_line()) continue;
        const bool has_ends =
            take(found.tails) && skip_blanks() && take(found.heads) && skip_blanks();
        if (!(has_ends && take(found.weights) && ends_line())) return false;
    }
    return true;
#else
    return false;
#endif
}

}  // namespace htaac
