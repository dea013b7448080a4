// The phase circuit's kernels, for Python. They change the caller's own arrays.
#pragma once

#include "binding.hpp"
#include "matchings.hpp"

namespace htaac {
namespace {

template <class T>
using Own = py::array_t<T, py::array::c_style>;

void require_ends(const Array<int32_t>& firsts, const Array<int32_t>& seconds, size_t vertices) {
    require(firsts.size() == seconds.size(), "an edge needs two ends");
    for (py::ssize_t edge = 0; edge < firsts.size(); ++edge)
        require(size_t(firsts.data()[edge]) < vertices && size_t(seconds.data()[edge]) < vertices, "an end is not a vertex");
}

template <auto Label, class... Options>
Array<int32_t> labelled(const Array<int32_t>& firsts, const Array<int32_t>& seconds, size_t vertices, Options... options) {
    require_ends(firsts, seconds, vertices);
    require(((options > 0) && ...), "a block must not be empty");
    return as_array(Label(firsts.data(), seconds.data(), firsts.size(), vertices, options...));
}

class Walk {
public:
    Walk(size_t vertices, const Array<int32_t>& firsts, const Array<int32_t>& seconds, const py::object& shares,
         const Array<int64_t>& part_starts, const py::object& pin_shares, const py::object& speeds)
        : edges_(firsts.size()), starts_(part_starts), pin_shares_(sized<int16_t>(pin_shares, py::len(pin_shares) ? vertices - 1 : 0)),
          speeds_(sized<int16_t>(speeds, STATES)) {
        require(vertices <= UINT32_MAX / STATES, "there are too many vertices");
        require_ends(firsts, seconds, vertices);
        const int64_t *starts = starts_.data(), count = starts_.size();
        require(count > 2 && starts[0] == 0 && std::is_sorted(starts, starts + count) && starts[count - 1] == firsts.size(),
                "the parts must cover the edges");
        const auto pairs = sized<int16_t>(shares, 2 * edges_.size());
        for (size_t e = 0; e < edges_.size(); ++e)
            edges_[e] = {uint32_t(STATES * firsts.data()[e]), uint32_t(STATES * seconds.data()[e]), pairs.data()[2 * e], pairs.data()[2 * e + 1]};
        spec_ = {vertices, edges_.data(), starts, size_t(count - 2), pin_shares_.size() ? pin_shares_.data() : nullptr, speeds_.data()};
    }

    void run_epochs(const std::string& simd, Own<uint16_t>& angles, const Array<int16_t>& controls, uint64_t first_epoch, uint32_t seed) {
        require(size_t(angles.size()) == spec_.vertices * STATES && controls.size() % 2 == 0, "an array has the wrong size");
        const auto run = find_path(simd).sign_epochs;
        uint16_t* data = angles.mutable_data();
        Unlocked unlocked;
        run(spec_, data, reinterpret_cast<const SignControls*>(controls.data()), controls.size() / 2, first_epoch, seed);
    }

private:
    std::vector<EdgeStep> edges_;
    Array<int64_t> starts_;
    Array<int16_t> pin_shares_, speeds_;
    WalkSpec spec_;
};

Array<int64_t> diameter_energies(const std::string& simd, const py::object& csr, const py::object& states) {
    const Matrix<int32_t> matrix(csr);
    const auto angles = sized<uint16_t>(states, matrix.view.rows * STATES);
    Array<int64_t> energies({DIAMETERS, STATES});
    const auto round = find_path(simd).diameter_energies;
    {
        Unlocked unlocked;
        round(matrix.view, angles.data(), energies.mutable_data());
    }
    return energies;
}

int64_t cosines(const py::object& csr, const py::object& state, const py::object& table, unsigned shift) {
    require(shift < 16, "the table is empty");
    const Matrix<int32_t> matrix(csr);
    const auto angles = sized<uint16_t>(state, matrix.view.rows);
    const auto entries = sized<int16_t>(table, 65536 >> shift);
    Unlocked unlocked;
    return cosine_sum(matrix.view, angles.data(), entries.data(), shift);
}

py::object multiply(const Couplings& matrix, const std::string& simd, const py::object& given) {
    const size_t rows = matrix.spec.sparse.rows;
    const auto columns = sized<float>(given, rows * STATES);
    Array<float> product({matrix.spec.padded_rows, STATES});
    const auto run = find_path(simd).multiply;
    {
        Unlocked unlocked;
        run(matrix.spec, columns.data(), product.mutable_data());
    }
    return product[py::slice(0, rows, 1)];
}

void ballistic_epochs(const Couplings& matrix, const std::string& simd, Own<float>& motion, const Array<float>& mobilities,
                      float restraint, const Array<float>& controls, uint64_t first_epoch, uint32_t seed) {
    const size_t rows = matrix.spec.sparse.rows, each = rows * STATES;
    require(size_t(motion.size()) == 3 * each && size_t(mobilities.size()) <= rows && controls.size() % 3 == 0,
            "an array has the wrong size");
    float* data = motion.mutable_data();
    const BallisticState state{data, data + each, data + 2 * each, mobilities.data(), size_t(mobilities.size()), restraint};
    const auto run = find_path(simd).ballistic_epochs;
    Unlocked unlocked;
    run(matrix.spec, state, reinterpret_cast<const BallisticControls*>(controls.data()), controls.size() / 3, first_epoch, seed);
}

}  // namespace

inline void bind_phase(py::module_& module) {
    const py::arg any, own = py::arg().noconvert();  // a converted copy would take the changes away
    module.attr("STATES") = STATES;
    module.attr("DIAMETERS") = DIAMETERS;
    module.def("breadth_first", [](const py::object& csr, int32_t last) {
        const Matrix<double> matrix(csr);
        require(last < int64_t(matrix.view.rows), "the last vertex is not a vertex");
        return as_array(breadth_first(matrix.view, last));
    });
    module.def("colour_edges", labelled<colour_edges>);
    module.def("edge_waves", labelled<edge_waves, int32_t, int32_t>);
    module.def("diameter_energies", diameter_energies);
    module.def("cosine_sum", cosines);
    py::class_<Walk>(module, "Walk")
        .def(py::init<size_t, const Array<int32_t>&, const Array<int32_t>&, const py::object&, const Array<int64_t>&,
                      const py::object&, const py::object&>())
        .def("run_epochs", &Walk::run_epochs, any, own, any, any, any);
    py::class_<Couplings>(module, "Couplings")
        .def(py::init<const py::object&, const py::tuple&>())
        .def(py::init<const py::object&, bool>())
        .def_property_readonly("span", [](const Couplings& matrix) { return std::max<size_t>(matrix.spec.few.span, 1); })
        .def("multiply", multiply)
        .def("run_epochs", ballistic_epochs, any, own, any, any, any, any, any);
}

}  // namespace htaac
