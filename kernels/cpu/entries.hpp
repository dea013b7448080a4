// Reads lines of `i j weight`. NumPy takes several times as long over a weight of many digits.
#pragma once

#include <charconv>
#include <cstdint>
#include <string_view>
#include <vector>

namespace htaac {

struct RealEntries {
    std::vector<int64_t> tails, heads;
    std::vector<double> weights;
};

// False at the first line that is anything but empty, or two whole numbers and a real one.
inline bool read_real_entries(std::string_view text, RealEntries& found) {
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
