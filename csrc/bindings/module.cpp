// pydfo._core: one submodule per file of this folder.
#include <pybind11/pybind11.h>

namespace pydfo::bindings {

void bind_objective(pybind11::module_ module);
void bind_driver(pybind11::module_ module);
void bind_loop(pybind11::module_ module);
void bind_sequences(pybind11::module_ module);
void bind_maps(pybind11::module_ module);
void bind_batch(pybind11::module_ module);
void bind_simplex(pybind11::module_ module);
void bind_gradient(pybind11::module_ module);
void bind_barycenter(pybind11::module_ module);
void bind_auto(pybind11::module_ module);
void bind_residuals(pybind11::module_ module);

}  // namespace pydfo::bindings

PYBIND11_MODULE(_core, module) {
  using namespace pydfo::bindings;
  bind_objective(module);
  bind_driver(module);
  bind_loop(module);
  bind_sequences(module.def_submodule("sequences"));
  bind_maps(module.def_submodule("maps"));
  bind_residuals(module.def_submodule("residuals"));
  bind_batch(module.def_submodule("batch"));
  bind_simplex(module.def_submodule("simplex"));
  bind_gradient(module.def_submodule("gradient"));
  bind_barycenter(module.def_submodule("barycenter"));
  bind_auto(module.def_submodule("auto"));
}
