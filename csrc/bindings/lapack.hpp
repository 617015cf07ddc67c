// LAPACK as SciPy exports it, which is tuned to the processor where Eigen's code cannot be.
#pragma once

#include <pybind11/pybind11.h>

#include <string_view>

#include "pydfo/simplex/global_model.hpp"

namespace pydfo::bindings {

// Needs the GIL; the routine it returns does not. Empty if SciPy's integers are not C's int.
inline simplex::Cholesky lapack_cholesky() {
  const pybind11::capsule capsule =
      pybind11::module_::import("scipy.linalg.cython_lapack").attr("__pyx_capi__")["dpotrf"];
  if (std::string_view(capsule.name()).rfind("void (char *, int *,", 0) != 0) return {};
  const auto dpotrf =
      reinterpret_cast<void (*)(char*, int*, double*, int*, int*)>(capsule.get_pointer());
  return [dpotrf](double* matrix, Index n) {
    char triangle = 'L';
    int size = static_cast<int>(n), failure = 0;
    dpotrf(&triangle, &size, matrix, &size, &failure);
    return failure == 0;
  };
}

}  // namespace pydfo::bindings
