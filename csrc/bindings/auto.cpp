#include <pybind11/pybind11.h>

#include "pydfo/auto/settings.hpp"

namespace pydfo::bindings {

void bind_auto(pybind11::module_ module) {
  pybind11::class_<Auto>(module, "Settings").def(pybind11::init<>());
}

}  // namespace pydfo::bindings
