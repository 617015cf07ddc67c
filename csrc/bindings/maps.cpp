#include <pybind11/pybind11.h>

#include "pydfo/maps/settings.hpp"

namespace pydfo::bindings {

void bind_maps(pybind11::module_ module) {
  pybind11::class_<NonCommutative>(module, "Settings").def(pybind11::init<>());
}

}  // namespace pydfo::bindings
