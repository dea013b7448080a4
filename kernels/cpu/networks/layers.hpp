// The states of a sweep, as a graph whose paths are answers.
#pragma once

#include "../spin_graph.hpp"

namespace htaac {

constexpr int32_t NO_STATE = -1;

class Layers {
public:
    // In layer k, entries 2i and 2i + 1 are the next states of state i, when vertex k + 1 has spin
    // +1 and -1.
    std::vector<Numbers> links;
    size_t total = 0;

    void add(Numbers layer) {
        total += layer.size();
        links.push_back(std::move(layer));
    }

    // Removes every state that leads to none of the newest ones. `numbers` has the new number of
    // each of those, or NO_STATE. It leaves the layers broken, and says so, if the permit ends.
    bool prune(Numbers numbers, Permit& permit) {
        total = 0;
        for (size_t k = links.size(); k--;) {
            Numbers& layer = links[k];
            if (!permit.spend(2 * layer.size())) return false;
            Numbers earlier(layer.size() / 2, NO_STATE);
            const auto renumbered = [&](int32_t next) {
                return next == NO_STATE ? next : numbers[next];
            };
            int32_t kept = 0;
            for (size_t state = 0; state < earlier.size(); ++state) {
                const int32_t up = renumbered(layer[2 * state]);
                const int32_t down = renumbered(layer[2 * state + 1]);
                if (up == NO_STATE && down == NO_STATE) continue;
                layer[2 * kept] = up;
                layer[2 * kept + 1] = down;
                earlier[state] = kept++;
            }
            layer.resize(2 * kept);
            layer.shrink_to_fit();
            total += layer.size();
            numbers = std::move(earlier);
        }
        return true;
    }
};

}  // namespace htaac
