#include <pybind11/pybind11.h>

#include "pydfo/residuals/settings.hpp"

namespace pydfo::bindings {

void bind_residuals(pybind11::module_ module) {
  pybind11::class_<LeastSquares>(module, "Settings").def(pybind11::init([](int loss, double scale) {
    return LeastSquares{static_cast<Loss>(loss), scale};
  }));
}

}  // namespace pydfo::bindings
