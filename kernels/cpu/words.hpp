// Splits a text into words, and reads or numbers them. It knows nothing of any format.
#pragma once

#include <charconv>
#include <cmath>
#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

namespace htaac {

struct Words {
    std::vector<int64_t> starts;
    std::vector<int64_t> firsts;  // for each line that has words, the place of its first
    std::vector<int64_t> lines;   // and its number, from 1
};

inline bool is_blank(char letter) { return letter == ' ' || (letter >= '\t' && letter <= '\r'); }

inline std::string_view word_at(std::string_view text, size_t start) {
    size_t end = start;
    while (end < text.size() && !is_blank(text[end])) ++end;
    return text.substr(start, end - start);
}

// A line whose first word begins with `comment` is left out.
inline Words split_words(std::string_view text, char comment) {
    Words found;
    int64_t line = 1;
    for (size_t at = 0; at < text.size(); ++at, ++line) {
        const size_t first = found.starts.size();
        while (at < text.size() && text[at] != '\n') {
            if (is_blank(text[at])) {
                ++at;
            } else if (text[at] == comment && found.starts.size() == first) {
                while (at < text.size() && text[at] != '\n') ++at;
            } else {
                found.starts.push_back(at);
                at += word_at(text, at).size();
            }
        }
        if (found.starts.size() > first) {
            found.firsts.push_back(first);
            found.lines.push_back(line);
        }
    }
    return found;
}

// NaN unless the word is a plain number whose whole part a double holds exactly.
inline double plain_number([[maybe_unused]] std::string_view word) {
#ifdef __cpp_lib_to_chars  // older libraries cannot read a double
    if (word.size() > 1 && word[0] == '+' && word[1] != '-') word.remove_prefix(1);
    const char* const end = word.data() + word.size();
    double value = NAN;
    const auto [next, error] = std::from_chars(word.data(), end, value);
    if (error == std::errc() && next == end && std::fabs(value) < 0x1p53) return value;
#endif
    return NAN;
}

// Numbers the distinct words in the order in which they first appear.
class WordNumbers {
public:
    int64_t number_of(std::string_view word) {
        if (2 * words_.size() >= slots_.size()) grow();
        int64_t& slot = slot_of(word);
        if (slot < 0) {
            slot = words_.size();
            words_.push_back(word);
        }
        return slot;
    }

private:
    std::vector<std::string_view> words_;
    std::vector<int64_t> slots_;

    int64_t& slot_of(std::string_view word) {
        const size_t mask = slots_.size() - 1;
        size_t place = std::hash<std::string_view>{}(word)&mask;
        while (slots_[place] >= 0 && words_[slots_[place]] != word) place = (place + 1) & mask;
        return slots_[place];
    }

    void grow() {
        slots_.assign(slots_.empty() ? 64 : 4 * slots_.size(), -1);
        for (size_t number = 0; number < words_.size(); ++number) slot_of(words_[number]) = number;
    }
};

}  // namespace htaac
