// The kernels for dense problems, for Python. They change the caller's own arrays.
#pragma once

#include "bind_phase.hpp"
#include "square.hpp"

namespace htaac {
namespace {

size_t side_of(const py::array& matrix) {
    require(matrix.ndim() == 2 && matrix.shape(0) == matrix.shape(1), "the matrix is not square");
    require(matrix.flags() & py::array::c_style, "the matrix is not in rows");
    return matrix.shape(0);
}

// Calls `work` with the entries in their own type, and without the GIL.
template <class Work>
void with_entries(const py::array& matrix, Work work) {
    const auto as = [&](auto example) {
        if (!matrix.dtype().equal(py::dtype::of<decltype(example)>())) return false;
        const auto* entries = static_cast<const decltype(example)*>(matrix.data());
        Unlocked unlocked;
        work(entries);
        return true;
    };
    require(as(int8_t{}) || as(int16_t{}) || as(float{}) || as(double{}), "that type is not held");
}

Array<int8_t> unit_vector(const py::object& given, size_t size) {
    const auto vector = sized<int8_t>(given, size);
    const auto is_unit = [](int8_t entry) { return std::abs(entry) <= 1; };
    require(std::all_of(vector.data(), vector.data() + size, is_unit), "an entry is past 1");
    return vector;
}

Array<double> survey_rows(const py::array& matrix) {
    const size_t size = side_of(matrix);
    Array<double> found({size, sizeof(RowSurvey) / sizeof(double)});
    auto* const surveys = reinterpret_cast<RowSurvey*>(found.mutable_data());
    with_entries(matrix, [&](const auto* entries) {
        for (size_t i = 0; i < size; ++i) surveys[i] = survey_row(entries + i * size, size);
    });
    return found;
}

Array<double> square_times(const py::array& matrix, const py::object& given) {
    const size_t size = side_of(matrix);
    const auto vector = unit_vector(given, size);
    Array<double> found(size);
    double* const product = found.mutable_data();
    with_entries(matrix, [&](const auto* entries) {
        using Entry = std::decay_t<decltype(*entries)>;
        const std::vector<Widened<Entry>> wide(vector.data(), vector.data() + size);
        for (size_t i = 0; i < size; ++i)
            product[i] = row_times(entries + i * size, wide.data(), size);
    });
    return found;
}

Array<double> exact_form(const py::array& matrix, const py::object& left, const py::object& right,
                         const py::object& given_strengths) {
    const size_t size = side_of(matrix);
    const auto of_rows = unit_vector(left, size);
    const auto of_columns = unit_vector(right, size);
    const auto strengths = sized<double>(given_strengths, size);
    std::vector<double> sums;
    with_entries(matrix, [&](const auto* entries) {
        const std::vector<double> wide(of_columns.data(), of_columns.data() + size);
        for (size_t i = 0; i < size; ++i) {
            const int factor = of_rows.data()[i];
            if (!factor) continue;
            const size_t first = sums.size();
            append_exact_product(entries + i * size, wide.data(), size, strengths.data()[i], sums);
            for (size_t k = first; k < sums.size(); ++k) sums[k] *= factor;
        }
    });
    return as_array(sums);
}

// It keeps the matrix's array alive. Every vector has `width` entries, the last of them unused.
class ByteRows {
public:
    ByteRows(const std::string& simd, const Own<int8_t>& entries)
        : path_(find_path(simd)), entries_(entries), size_(side_of(entries)), last_row_(width()) {
        require(size_ >= ROW_STEP, "the matrix is too small");
        std::copy_n(entries.data() + (size_ - 1) * size_, size_, last_row_.data());
    }

    size_t width() const { return (size_ + ROW_STEP - 1) / ROW_STEP * ROW_STEP; }

    void follow(const py::object& before, const py::object& after, Own<int32_t>& fields) const {
        const auto old_levels = levels_from(before);
        const auto new_levels = levels_from(after);
        int32_t* const own = rows_of(fields, 1);
        Unlocked unlocked;
        path_.follow_levels(view(), old_levels.data(), new_levels.data(), own);
        clear_spare(own);
    }

    void run_epochs(Own<int32_t>& state, const py::object& forces, const Array<int32_t>& controls,
                    uint64_t first_epoch, uint32_t seed) const {
        const size_t each = width();
        int32_t* const own = rows_of(state, 5);
        const DenseMotion motion{own, own + each, own + 2 * each, own + 3 * each, own + 4 * each};
        const auto mobilities = sized<float>(forces.attr("mobilities"), each);
        const auto biases = sized<int32_t>(forces.attr("biases"), each);
        const DenseForces given{mobilities.data(), biases.data(),
                                forces.attr("restraint").cast<int32_t>(),
                                forces.attr("wall_level").cast<int32_t>()};
        require(controls.size() % 4 == 0, "an array has the wrong size");
        require(0 < given.wall_level && given.wall_level <= MOST_LEVEL, "a level is too large");
        const auto* rows = reinterpret_cast<const DenseControls*>(controls.data());
        Unlocked unlocked;
        path_.dense_epochs(view(), motion, given, rows, controls.size() / 4, first_epoch, seed);
        for (size_t row = 0; row < 5; ++row) clear_spare(own + row * each);
    }

    size_t sweep(Own<int32_t>& state, int32_t sign, const py::object& given_biases,
                 const py::object& given_draws, const Array<uint32_t>& temperatures,
                 uint32_t first_sweep, uint32_t seed) const {
        int32_t* const own = rows_of(state, 2);
        const auto biases = sized<int32_t>(given_biases, width());
        const auto draws = sized<uint16_t>(given_draws, ANNEAL_DRAWS + ANNEAL_BLOCK);
        const DenseChain chain{own, own + width(), sign * FINE, biases.data(), draws.data(), seed};
        Unlocked unlocked;
        return path_.dense_sweeps(view(), chain, temperatures.data(), temperatures.size(),
                                  first_sweep);
    }

private:
    ByteMatrix view() const { return {size_, entries_.data(), last_row_.data()}; }

    void clear_spare(int32_t* vector) const { std::fill(vector + size_, vector + width(), 0); }

    int32_t* rows_of(Own<int32_t>& array, size_t count) const {
        require(size_t(array.size()) == count * width(), "an array has the wrong size");
        return array.mutable_data();
    }

    Array<int32_t> levels_from(const py::object& given) const {
        const auto levels = sized<int32_t>(given, width());
        const auto fits = [](int32_t level) { return -MOST_LEVEL <= level && level <= MOST_LEVEL; };
        require(std::all_of(levels.data(), levels.data() + size_, fits), "a level is too large");
        return levels;
    }

    const SimdPath& path_;
    const Own<int8_t> entries_;
    const size_t size_;
    std::vector<int8_t> last_row_;
};

}  // namespace

inline void bind_dense(py::module_& module) {
    const py::arg any;
    const py::arg own = py::arg().noconvert();  // a converted copy would take the changes away
    module.attr("MOST_LEVEL") = MOST_LEVEL;
    module.attr("FINE") = FINE;
    module.def("survey_rows", survey_rows);
    module.def("square_times", square_times);
    module.def("exact_form", exact_form);
    py::class_<ByteRows>(module, "ByteRows")
        .def(py::init<const std::string&, const Own<int8_t>&>(), any, own)
        .def_property_readonly("width", &ByteRows::width)
        .def("follow", &ByteRows::follow, any, any, own)
        .def("run_epochs", &ByteRows::run_epochs, own, any, any, any, any)
        .def("sweep", &ByteRows::sweep, own, any, any, any, any, any, any);
}

}  // namespace htaac
