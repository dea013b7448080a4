// The kernels of a user's gates, and of the phase circuit's gradient, for Python.
#pragma once

#include <complex>

#include "binding.hpp"
#include "gates.hpp"

namespace htaac {
namespace {

using Amplitudes = py::array_t<std::complex<double>, py::array::c_style>;

struct GateList {
    Array<int32_t> table;
    Array<std::complex<double>> matrices;
    size_t count;

    GateList(const py::object& given, const py::object& turns, size_t size)
        : table(given), matrices(turns), count(table.size() / 3) {
        require(table.size() % 3 == 0 && size_t(matrices.size()) == 4 * count,
                "each gate needs a matrix");
        require(size && !(size & (size - 1)), "a state's size is a power of two");
        const auto is_qubit = [&](int32_t bit) { return 0 <= bit && bit < 62 && size >> bit > 1; };
        for (size_t k = 0; k < count; ++k) {
            const GateSpec own = gate(k);
            const bool has_good_control =
                own.control < 0 || (is_qubit(own.control) && own.control != own.target);
            require(is_qubit(own.target) && has_good_control, "that is not a qubit");
        }
    }

    GateSpec gate(size_t k) const { return reinterpret_cast<const GateSpec*>(table.data())[k]; }
    Turn turn(size_t k) const { return reinterpret_cast<const Turn*>(matrices.data())[k]; }
};

void apply_gates(const py::object& table, const py::object& turns, Amplitudes state) {
    const size_t size = state.size();
    const GateList gates(table, turns, size);
    auto* const own = reinterpret_cast<Amplitude*>(state.mutable_data());
    Unlocked unlocked;
    for (size_t k = 0; k < gates.count; ++k) apply_gate(own, size, gates.gate(k), gates.turn(k));
}

// Takes both vectors back through the gates, and returns a slope for each.
Array<double> undo_gates(const py::object& table, const py::object& turns, Amplitudes state,
                         Amplitudes pull) {
    const size_t size = state.size();
    const GateList gates(table, turns, size);
    require(size_t(pull.size()) == size, "an array has the wrong size");
    Array<double> slopes(gates.count);
    double* const found = slopes.mutable_data();
    auto* const own = reinterpret_cast<Amplitude*>(state.mutable_data());
    auto* const pulled = reinterpret_cast<Amplitude*>(pull.mutable_data());
    Unlocked unlocked;
    for (size_t k = gates.count; k--;) {
        const GateSpec gate = gates.gate(k);
        found[k] = gate.axis < 0 ? 0 : rotation_slope(own, pulled, size, gate);
        for (Amplitude* vector : {own, pulled})
            apply_gate(vector, size, gate, gates.turn(k).adjoint());
    }
    return slopes;
}

py::tuple phase_slopes(const Matrix<float>& matrix, const std::string& simd,
                       const Array<double>& angles, bool has_sines, double scale) {
    require(size_t(angles.size()) >= matrix.view.rows, "each row needs an angle");
    Array<double> gradient(angles.size());
    double* const found = gradient.mutable_data();
    std::fill(found + matrix.view.rows, found + angles.size(), 0);
    const double energy =
        find_path(simd).phase_gradient(matrix.view, angles.data(), has_sines, scale, found);
    return py::make_tuple(energy, gradient);
}

}  // namespace

inline void bind_gates(py::module_& module) {
    module.def("apply_gates", apply_gates, py::arg(), py::arg(), py::arg().noconvert());
    module.def("undo_gates", undo_gates, py::arg(), py::arg(), py::arg().noconvert(),
               py::arg().noconvert());
    py::class_<Matrix<float>>(module, "PhaseEnergy")
        .def(py::init<const py::object&>())
        .def("with_gradient", phase_slopes);
}

}  // namespace htaac
