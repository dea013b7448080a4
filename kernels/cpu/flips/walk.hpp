// What both kinds of chain share: the fields, the steered temperature, and the best state so far.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <unordered_set>

#include "api.hpp"

namespace htaac {

class FlipWalk : public FlipChains {
public:
    explicit FlipWalk(const FlipSpec& spec)
        : spec_(spec), spins_(spec.matrix.rows), best_(spins_), sites_(spins_.size()) {}

    void start(const int8_t* spins, uint64_t seed) override {
        const Sparse<double>& matrix = spec_.matrix;
        random_ = seed;
        spins_.assign(spins, spins + matrix.rows);
        best_ = spins_;
        journal_.clear();
        collection_.clear();
        seen_.clear();
        hash_ = 0;
        std::fill(sites_.begin(), sites_.end(), Site{0, 0});
        for (size_t row = 0; row < matrix.rows; ++row) {
            add_row(matrix, row, spins[row]);
            add_row(spec_.penalties, row, spins[row]);
        }
        work_ = allowed_ = 0;
        double costs = 0;
        for (size_t k = 0; k < spec_.mover_count; ++k) {
            unlock(spec_.movers[k]);
            costs += std::abs(cost(spec_.movers[k]));
        }
        energy_ = best_energy_ = 0;
        typical_cost_ = costs > 0 ? costs / spec_.mover_count : 1;
        temperature_ = FIRST_TEMPERATURE * typical_cost_;
    }

    void anneal(const double* shares, size_t count, size_t work_each, double agility) override {
        for (size_t step = 0; step < count && spec_.mover_count; ++step) {
            const double warming = 1 + agility * shares[step];
            for (allowed_ += work_each; work_ < allowed_;) {
                const uint64_t word = next_random();
                const bool explores = word >> 32 & 1 && word >> 33 & 1;
                const double threshold = temperature_ * draws()[word % DRAWS];
                const double change = attempt(threshold, explores ? spec_.depth : usual_depth_);
                if (explores && std::abs(change) > SLIGHT * temperature_)
                    note_length(chain_.size());
                temperature_ *= change > SLIGHT * temperature_ ? 1 / (1 + agility) : warming;
                temperature_ = std::min(temperature_, HOTTEST * typical_cost_);
                work_ += WORK_AN_ATTEMPT;
            }
        }
    }

    const int8_t* best() const override { return best_.data(); }

    std::vector<int8_t> collected() const override {
        std::vector<int8_t> all;
        for (const auto& [energy, spins] : collection_)
            all.insert(all.end(), spins.begin(), spins.end());
        return all;
    }

protected:
    // Flipping a vertex changes the energy by sign * field. The sign is 0 while it may not flip.
    struct Site {
        double field;
        double sign;
    };

    // Makes one move, if it can find one that costs at most this. Returns what it cost, or else 0.
    virtual double attempt(double threshold, size_t depth) = 0;

    static uint64_t mixed(uint64_t word) {
        word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
        word = (word ^ word >> 27) * 0x94d049bb133111eb;
        return word ^ word >> 31;
    }
    uint64_t next_random() { return mixed(random_ += 0x9e3779b97f4a7c15); }
    size_t random_below(size_t end) { return (next_random() >> 32) * end >> 32; }
    int32_t random_mover() { return spec_.movers[random_below(spec_.mover_count)]; }

    double cost(int32_t vertex) const { return sites_[vertex].sign * sites_[vertex].field; }
    void unlock(int32_t vertex) { sites_[vertex].sign = -4 * spins_[vertex]; }

    // What the chain's flips add to this one's cost, through rows that are not yet in the fields.
    double couplings_to_chain(int32_t vertex) {
        const Sparse<double>& matrix = spec_.matrix;
        const int32_t* first = matrix.columns + matrix.starts[vertex];
        const size_t length = matrix.starts[vertex + 1] - matrix.starts[vertex];
        if (!length) return 0;
        double field = 0;
        for (const int32_t member : chain_) {
            const int32_t* found = first;
            for (size_t left = length; left > 1; left -= left / 2)
                found += found[left / 2] <= member ? left / 2 : 0;
            if (*found == member)
                field -= 2 * spins_[member] * matrix.weights[found - matrix.columns];
        }
        work_ += WORK_A_LOOKUP * chain_.size();
        return sites_[vertex].sign * field;
    }

    void add_row(const Sparse<double>& matrix, int32_t row, double times) {
        Site* sites = sites_.data();
        const int64_t end = matrix.starts[row + 1];
        for (int64_t k = matrix.starts[row]; k < end; ++k)
            sites[matrix.columns[k]].field += times * matrix.weights[k];
        work_ += end - matrix.starts[row];
    }

    // Flips the chain's spins, whose rows must already be in the fields.
    void accept(double change) {
        energy_ += change;
        for (const int32_t vertex : chain_) {
            spins_[vertex] = -spins_[vertex];
            hash_ ^= mixed(vertex + 1);
            if (journal_.size() <= spins_.size()) journal_.push_back(vertex);
        }
    }

    // A copy at each gain would cost more than the moves, so the flips since the last are replayed.
    void keep_as_best() {
        best_energy_ = energy_;
        if (journal_.size() > spins_.size()) {
            best_ = spins_;
        } else {
            for (const int32_t vertex : journal_) best_[vertex] = -best_[vertex];
        }
        journal_.clear();
    }

    void collect() {
        const bool is_full = collection_.size() == spec_.collected;
        if (is_full && (collection_.empty() || energy_ >= collection_.rbegin()->first)) return;
        if (!seen_.insert(hash_).second) return;
        if (is_full) collection_.erase(std::prev(collection_.end()));
        collection_.emplace(energy_, spins_);
        work_ += spins_.size() / 8;
    }

    const FlipSpec spec_;
    std::vector<int8_t> spins_;
    std::vector<int8_t> best_;
    std::vector<Site> sites_;
    std::vector<int32_t> chain_;
    double energy_ = 0;  // beside the start's
    double best_energy_ = 0;
    double typical_cost_ = 1;  // of one flip
    size_t work_ = 0;

private:
    static constexpr size_t DRAWS = 2048;

    // Evenly spaced quantiles of -ln(u), for a uniform u.
    static const float* draws() {
        static const auto table = [] {
            std::array<float, DRAWS> values;
            for (size_t k = 0; k < DRAWS; ++k) values[k] = -std::log((k + 0.5) / DRAWS);
            return values;
        }();
        return table.data();
    }

    // One attempt in four may go to the full depth. The rest stop where most of those that pass do.
    void note_length(size_t length) {
        ++lengths_[length];
        if (++noted_ < NOTED) return;
        size_t covered = 0;
        for (usual_depth_ = 0; covered < USUAL_SHARE * NOTED;) covered += lengths_[++usual_depth_];
        usual_depth_ = std::max<size_t>(usual_depth_, 2);
        std::fill(lengths_.begin(), lengths_.end(), 0);
        noted_ = 0;
    }

    static constexpr size_t NOTED = 200;
    static constexpr double USUAL_SHARE = 0.85;
    static constexpr double FIRST_TEMPERATURE = 0.02;  // of the typical cost, as is the next
    static constexpr double HOTTEST = 1e6;
    static constexpr double SLIGHT = 1e-6;  // of the temperature; a smaller cost is a tie
    static constexpr size_t WORK_A_LOOKUP = 15;
    static constexpr size_t WORK_AN_ATTEMPT = 30;

    std::vector<int32_t> journal_;
    std::multimap<double, std::vector<int8_t>> collection_;
    std::unordered_set<uint64_t> seen_;
    uint64_t hash_ = 0;  // of the spins that differ from the start
    std::vector<size_t> lengths_ = std::vector<size_t>(spec_.depth + 1);
    size_t noted_ = 0;
    size_t usual_depth_ = spec_.depth;
    uint64_t random_ = 0;
    double temperature_ = 0;
    size_t allowed_ = 0;
};

}  // namespace htaac
