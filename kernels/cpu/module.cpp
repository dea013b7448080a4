// Python bindings: checks array sizes, keeps borrowed arrays alive and releases the GIL.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>

#include "api.hpp"
#include "balance.hpp"
#include "graph.hpp"

namespace py = pybind11;
using namespace htaac;

namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Unlocked = py::gil_scoped_release;

void require(bool holds, const char* message) {
    if (!holds) throw py::value_error(message);
}

template <class T>
Array<T> sized(const py::handle& source, size_t size) {
    auto array = py::cast<Array<T>>(source);
    require(size_t(array.size()) == size, "an array has the wrong size");
    return array;
}

// Fastest first.
std::vector<const SimdPath*> usable_paths() {
    std::vector<const SimdPath*> paths;
#if defined(__x86_64__)
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#if defined(HTAAC_WIDE_ON_ANY_CPU)
    const bool has_avx512 = true;
#else
    const bool has_avx512 = has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                            __builtin_cpu_supports("avx512vl");
#endif
    if (has_avx512) paths.push_back(&avx512::path);
    if (has_avx2) paths.push_back(&avx2::path);
#endif
    paths.push_back(&portable::path);
    return paths;
}

const SimdPath& find_path(const std::string& name) {
    for (const SimdPath* path : usable_paths())
        if (name == path->name) return *path;
    throw py::value_error("this CPU has no SIMD path named " + name);
}

// The arrays of a square SciPy CSR matrix.
template <class Weight>
struct Matrix {
    Array<int64_t> starts;
    Array<int32_t> columns;
    Array<Weight> weights;
    Sparse<Weight> view;

    explicit Matrix(const py::object& csr)
        : starts(csr.attr("indptr")), columns(csr.attr("indices")), weights(csr.attr("data")),
          view{size_t(starts.size() - 1), starts.data(), columns.data(), weights.data()} {
        const auto [height, width] = csr.attr("shape").cast<std::pair<size_t, size_t>>();
        require(height == view.rows && width == view.rows, "the matrix is not square");
    }
};

// Views of the arrays of a training.sides.Sides, which it keeps alive.
class SideArrays {
public:
    SideSpec view{};

    SideArrays(const py::object& sides, size_t rows) : sides_(sides) {
        if (py::len(sides.attr("overlap"))) view.overlap = borrow<float>("overlap", rows);
        view.overlap_target = sides.attr("overlap_target").cast<double>();
        if (!(view.count = py::len(sides.attr("lower")))) return;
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
        const auto array = sized<T>(sides_.attr(name), size);
        kept_.append(array);
        return array.data();
    }

    py::object sides_;
    py::list kept_;
};

class PyTrainer {
public:
    PyTrainer(const std::string& simd, const py::object& loss, const py::object& circuit, const std::string& optimizer,
              const py::object& angles, uint32_t seed)
        : matrix_(loss.attr("matrix")), sides_(loss.attr("sides"), matrix_.view.rows),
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
                            sides_.view};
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
            const TreeSpec tree{circuit.attr("damping").cast<std::vector<float>>()};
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
    SideArrays sides_;
    Array<float> weight_, balance_;
    size_t vertices_, amplitudes_ = 0, parameters_ = 0;
    std::unique_ptr<Trainer> trainer_;
};

class PyAnnealer {
public:
    PyAnnealer(const std::string& simd, const py::object& csr, const py::object& spins, uint32_t seed,
               const py::object& weights, float total)
        : matrix_(csr), weights_(sized<float>(weights, py::len(weights) ? matrix_.view.rows : 0)) {
        const BalanceSpec balance{weights_.size() ? weights_.data() : nullptr, total};
        annealer_ = find_path(simd).annealer(matrix_.view, balance, sized<int8_t>(spins, matrix_.view.rows).data(), seed);
    }

    size_t sweep(const Array<float>& temperatures, const py::object& each_strength, double seconds) {
        require(temperatures.ndim() == 2 && temperatures.shape(1) == ANNEAL_REPLICAS, "one temperature a replica is needed");
        const auto strengths = sized<float>(each_strength, temperatures.shape(0));
        Unlocked unlocked;
        return annealer_->sweep(temperatures.data(), strengths.data(), temperatures.shape(0), seconds);
    }

    Array<int8_t> spins() const {
        Array<int8_t> spins({ANNEAL_REPLICAS, matrix_.view.rows});
        annealer_->read_spins(spins.mutable_data());
        return spins;
    }

private:
    Matrix<float> matrix_;
    Array<float> weights_;
    std::unique_ptr<Annealer> annealer_;
};

void relax_in_place(const std::string& simd, const py::object& csr, py::array_t<float, py::array::c_style> vectors,
                    int sweeps, float overshoot) {
    const Matrix<float> matrix(csr);
    require(vectors.ndim() == 2 && size_t(vectors.shape(0)) == matrix.view.rows && vectors.shape(1) % RELAX_RANK_STEP == 0,
            "the vectors have the wrong shape");
    const SimdPath& path = find_path(simd);
    float* data = vectors.mutable_data();
    Unlocked unlocked;
    path.relax(matrix.view, data, vectors.shape(1), sweeps, overshoot);
}

// `Search` changes a copy of the spins.
template <auto Search, class... Options>
Array<int8_t> searched(const py::object& csr, const py::object& start, Options... options) {
    const Matrix<double> matrix(csr);
    Array<int8_t> spins(matrix.view.rows, sized<int8_t>(start, matrix.view.rows).data());
    {
        Unlocked unlocked;
        Search(matrix.view, spins.mutable_data(), options...);
    }
    return spins;
}

Array<int32_t> colours(const py::object& csr) {
    const Matrix<double> matrix(csr);
    Array<int32_t> result(matrix.view.rows);
    colour(matrix.view, result.mutable_data());
    return result;
}

py::object fill_counts(const py::object& csr, int64_t limit) {
    const Matrix<double> matrix(csr);
    Array<int64_t> counts(matrix.view.rows);
    return count_fill(matrix.view, limit, counts.mutable_data()) ? py::object(counts) : py::none();
}

}  // namespace

PYBIND11_MODULE(_native, module) {
    module.attr("ANNEAL_REPLICAS") = ANNEAL_REPLICAS;
    module.attr("RELAX_RANK_STEP") = RELAX_RANK_STEP;
    module.def("simd_paths", [] {
        std::vector<std::string> names;
        for (const SimdPath* path : usable_paths()) names.push_back(path->name);
        return names;
    });
    py::class_<PyTrainer>(module, "Trainer")
        .def(py::init<const std::string&, const py::object&, const py::object&, const std::string&, const py::object&, uint32_t>())
        .def("advance", &PyTrainer::advance)
        .def("evaluate", &PyTrainer::evaluate)
        .def("state", &PyTrainer::state)
        .def("angles", &PyTrainer::angles)
        .def("best_spins", &PyTrainer::best_spins)
        .def("last_spins", &PyTrainer::last_spins)
        .def("time_phases", &PyTrainer::time_phases)
        .def("phase_seconds", &PyTrainer::phase_seconds)
        .def("snapshot", &PyTrainer::snapshot)
        .def("restore", &PyTrainer::restore);
    py::class_<PyAnnealer>(module, "Annealer")
        .def(py::init<const std::string&, const py::object&, const py::object&, uint32_t, const py::object&, float>())
        .def("sweep", &PyAnnealer::sweep)
        .def("spins", &PyAnnealer::spins);
    module.def("relax", relax_in_place, py::arg("simd"), py::arg("matrix"), py::arg("vectors").noconvert(),
               py::arg("sweeps"), py::arg("overshoot"));
    module.def("descend", searched<descend>);
    module.def("descend_balanced", searched<descend_balanced, int64_t>);
    module.def("colours", colours);
    module.def("fill_counts", fill_counts);
}
