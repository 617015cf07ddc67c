#include <pybind11/pybind11.h>

#include "pydfo/simplex/settings.hpp"

namespace pydfo::bindings {

void bind_simplex(pybind11::module_ module) {
  pybind11::class_<LBFGS>(module, "Settings").def(pybind11::init<>());
}

}  // namespace pydfo::bindings
