// The Python module, and the choice of a SIMD path.
// The bindings are headers, since pybind11 alone costs each source file a long compile.
#include "bind_anneals.hpp"
#include "bind_bounds.hpp"
#include "bind_branching.hpp"
#include "bind_chains.hpp"
#include "bind_dense.hpp"
#include "bind_entries.hpp"
#include "bind_exact.hpp"
#include "bind_flips.hpp"
#include "bind_gates.hpp"
#include "bind_matching.hpp"
#include "bind_networks.hpp"
#include "bind_phase.hpp"
#include "bind_polish.hpp"
#include "bind_training.hpp"
#include "bind_words.hpp"

namespace htaac {

// Fastest first.
static std::vector<const SimdPath*> usable_paths() {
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

}  // namespace htaac

PYBIND11_MODULE(_native, module) {
    using namespace htaac;
    module.def("simd_paths", [] {
        std::vector<std::string> names;
        for (const SimdPath* path : usable_paths()) names.push_back(path->name);
        return names;
    });
    bind_training(module);
    bind_phase(module);
    bind_gates(module);
    bind_polish(module);
    bind_anneals(module);
    bind_flips(module);
    bind_exact(module);
    bind_matching(module);
    bind_bounds(module);
    bind_branching(module);
    bind_networks(module);
    bind_chains(module);
    bind_dense(module);
    bind_entries(module);
    bind_words(module);
}
