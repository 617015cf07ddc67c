#include <pybind11/pybind11.h>

namespace pydfo::bindings {

void bind_batch(pybind11::module_) {}

}  // namespace pydfo::bindings
