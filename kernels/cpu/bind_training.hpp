// The ring and the tree, for Python.
#pragma once

#include "binding.hpp"

namespace htaac {
namespace {

// Views of the arrays of a training.constraints.ConstraintTerms, which it keeps alive.
class ConstraintArrays {
public:
    ConstraintSpec view{};

    ConstraintArrays(const py::object& constraints, size_t rows) : constraints_(constraints) {
        if (py::len(constraints.attr("overlap"))) view.overlap = borrow<float>("overlap", rows);
        view.overlap_target = constraints.attr("overlap_target").cast<double>();
        if (!(view.count = py::len(constraints.attr("lower")))) return;
        view.lower = borrow<float>("lower", view.count);
        view.upper = borrow<float>("upper", view.count);
        view.is_hard = borrow<float>("is_hard", view.count);
        view.owner_starts = borrow<int64_t>("owner_starts", view.count + 1);
        view.row_starts = borrow<int64_t>("row_starts", rows + 1);
        const size_t entries = view.owner_starts[view.count], ends = view.row_starts[rows];
        view.firsts = borrow<int32_t>("firsts", entries);
        view.seconds = borrow<int32_t>("seconds", entries);
        view.factors = borrow<float>("factors", entries);
        view.partners = borrow<int32_t>("partners", ends);
        view.owners = borrow<int32_t>("owners", ends);
        view.row_factors = borrow<float>("row_factors", ends);
    }

private:
    template <class T>
    const T* borrow(const char* name, size_t size) {
        const auto array = sized<T>(constraints_.attr(name), size);
        kept_.append(array);
        return array.data();
    }

    py::object constraints_;
    py::list kept_;
};

class PyTrainer {
public:
    PyTrainer(const std::string& simd, const py::object& loss, const py::object& circuit, const std::string& optimizer,
              const py::object& angles, uint32_t seed)
        : matrix_(loss.attr("matrix")), constraints_(loss.attr("constraints"), matrix_.view.rows),
          weight_(sized<float>(loss.attr("weight"), matrix_.view.rows)),
          balance_(sized<float>(loss.attr("balance"), matrix_.view.rows)), vertices_(loss.attr("vertices").cast<size_t>()) {
        const LossSpec spec{matrix_.view,
                            vertices_,
                            loss.attr("support").cast<size_t>(),
                            loss.attr("vertex_qubits").cast<int>(),
                            loss.attr("ancillas").cast<int>(),
                            loss.attr("order").cast<int>(),
                            loss.attr("series").cast<std::vector<float>>(),
                            loss.attr("radius").cast<float>(),
                            weight_.data(),
                            balance_.data(),
                            loss.attr("round_by_reference").cast<bool>(),
                            constraints_.view};
        const int qubits = spec.vertex_qubits + spec.ancillas;
        require(spec.vertex_qubits >= 1 && spec.ancillas >= 0 && qubits <= 30, "qubit count out of range");
        require(spec.matrix.rows == size_t{1} << spec.vertex_qubits, "the matrix must have a row for each basis state");
        require(vertices_ <= spec.support && spec.support <= spec.matrix.rows && spec.support > 0, "support out of range");
        require(!spec.series.empty(), "the series is empty");
        amplitudes_ = size_t{1} << qubits;
        const Optimizer kind = optimizer == "natural" ? Optimizer::natural
                               : optimizer == "amsgrad" ? Optimizer::amsgrad : Optimizer::adam;
        if (circuit.attr("name").cast<std::string>() == "tree") {
            parameters_ = amplitudes_ - 1;
            const TreeSpec tree{circuit.attr("damping").cast<std::vector<float>>(), circuit.attr("fills_padding")(angles).cast<bool>()};
            trainer_ = find_path(simd).tree(spec, tree, kind, sized<float>(angles, parameters_).data(), seed);
            return;
        }
        require(kind != Optimizer::natural, "the ring has no natural gradient");
        RingSpec ring{circuit.attr("layers").cast<int>(), nullptr, {}};
        parameters_ = size_t(ring.layers) * qubits;
        const auto shifts = sized<float>(circuit.attr("cz_shifts")(), parameters_ + qubits);
        ring.shifts = shifts.data();
        for (int parity : {0, 1}) ring.pairs[parity] = circuit.attr("pairs")(parity).cast<std::vector<std::pair<int, int>>>();
        trainer_ = find_path(simd).ring(spec, ring, kind, sized<float>(angles, parameters_).data(), seed);
    }

    py::object advance(const Array<double>& controls, double goal, double seconds, int threads) {
        require(controls.ndim() == 2 && controls.shape(1) == CONTROLS, "controls have the wrong shape");
        Array<double> records({controls.shape(0), RECORD});
        auto* rows = reinterpret_cast<Record*>(records.mutable_data());
        size_t done;
        {
            Unlocked unlocked;
            done = trainer_->advance(reinterpret_cast<const Controls*>(controls.data()), rows, controls.shape(0), goal,
                                     seconds, threads);
        }
        return records[py::slice(0, done, 1)];
    }

    py::tuple evaluate(const py::object& controls) {
        const auto row = sized<double>(controls, CONTROLS);
        Array<double> record(RECORD);
        Array<float> gradient(parameters_);
        {
            Unlocked unlocked;
            *reinterpret_cast<Record*>(record.mutable_data()) =
                trainer_->evaluate(*reinterpret_cast<const Controls*>(row.data()), gradient.mutable_data());
        }
        return py::make_tuple(record, gradient);
    }

    Array<float> state() {
        Array<float> amplitudes(amplitudes_);
        {
            Unlocked unlocked;
            trainer_->read_state(amplitudes.mutable_data());
        }
        return amplitudes;
    }

    Array<float> angles() const {
        Array<float> angles(parameters_);
        trainer_->read_angles(angles.mutable_data());
        return angles;
    }

    void set_angles(const py::object& angles) { trainer_->write_angles(sized<float>(angles, parameters_).data()); }

    Array<int8_t> best_spins() const { return Array<int8_t>(vertices_, trainer_->best_spins()); }
    Array<int8_t> last_spins() const { return Array<int8_t>(vertices_, trainer_->last_spins()); }

    void time_phases(bool is_on) { trainer_->time_phases(is_on); }
    std::vector<double> phase_seconds() const { return trainer_->phase_seconds(); }

    py::dict snapshot() const {
        Snapshot found = trainer_->snapshot();
        py::dict arrays;
        each_array(found, [&](const char* name, auto& values) { arrays[name] = py::array(values.size(), values.data()); });
        const double counters[] = {found.epoch, found.best_energy, found.last_energy};
        arrays["counters"] = Array<double>(3, counters);
        return arrays;
    }

    void restore(const py::object& arrays) {
        Snapshot wanted = trainer_->snapshot();
        each_array(wanted, [&](const char* name, auto& values) {
            using Value = typename std::decay_t<decltype(values)>::value_type;
            std::copy_n(sized<Value>(arrays[name], values.size()).data(), values.size(), values.data());
        });
        const auto counters = sized<double>(arrays["counters"], 3);
        wanted.epoch = counters.at(0);
        wanted.best_energy = counters.at(1);
        wanted.last_energy = counters.at(2);
        trainer_->restore(wanted);
    }

private:
    template <class Visit>
    static void each_array(Snapshot& snapshot, Visit visit) {
        const char* names[] = {"angles", "velocity", "second", "largest"};
        for (size_t k = 0; k < snapshot.moments.size(); ++k) visit(names[k], snapshot.moments[k]);
        visit("multipliers", snapshot.multipliers);
        visit("best_spins", snapshot.best_spins);
        visit("last_spins", snapshot.last_spins);
    }

    static constexpr py::ssize_t CONTROLS = sizeof(Controls) / sizeof(double), RECORD = sizeof(Record) / sizeof(double);
    Matrix<float> matrix_;
    ConstraintArrays constraints_;
    Array<float> weight_, balance_;
    size_t vertices_, amplitudes_ = 0, parameters_ = 0;
    std::unique_ptr<Trainer> trainer_;
};

}  // namespace

inline void bind_training(py::module_& module) {
    py::class_<PyTrainer>(module, "Trainer")
        .def(py::init<const std::string&, const py::object&, const py::object&, const std::string&, const py::object&, uint32_t>())
        .def("run_epochs", &PyTrainer::advance)
        .def("evaluate", &PyTrainer::evaluate)
        .def("state", &PyTrainer::state)
        .def("angles", &PyTrainer::angles)
        .def("set_angles", &PyTrainer::set_angles)
        .def("best_spins", &PyTrainer::best_spins)
        .def("last_spins", &PyTrainer::last_spins)
        .def("time_phases", &PyTrainer::time_phases)
        .def("phase_seconds", &PyTrainer::phase_seconds)
        .def("snapshot", &PyTrainer::snapshot)
        .def("restore", &PyTrainer::restore);
}

}  // namespace htaac
