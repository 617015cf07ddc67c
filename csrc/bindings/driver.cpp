#include <pybind11/pybind11.h>

namespace pydfo::bindings {

void bind_driver(pybind11::module_) {}

}  // namespace pydfo::bindings
