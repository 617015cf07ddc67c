#include "arrays.hpp"
#include "pydfo/maps/settings.hpp"

namespace pydfo::bindings {

void bind_maps(py::module_ module) {
  py::class_<NonCommutative>(module, "Settings")
      .def(py::init([](std::optional<double> h, std::pair<double, double> alpha, bool tracking) {
        return NonCommutative{h, {alpha.first, alpha.second}, tracking};
      }));
}

}  // namespace pydfo::bindings
