#include <pybind11/pybind11.h>

#include "pydfo/barycenter/settings.hpp"

namespace pydfo::bindings {

void bind_barycenter(pybind11::module_ module) {
  pybind11::class_<BarycenterSearch>(module, "Settings").def(pybind11::init<>());
}

}  // namespace pydfo::bindings
