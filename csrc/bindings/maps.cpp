#include <memory>

#include "arrays.hpp"
#include "pydfo/maps/settings.hpp"

namespace pydfo::bindings {
namespace {

using maps::Generators;

// The result may be called, copied and destroyed without the GIL. None gives an empty function.
Generators::Function to_function(const py::object& callable) {
  if (callable.is_none()) return {};
  const std::shared_ptr<py::object> shared(new py::object(callable), [](py::object* object) {
    const py::gil_scoped_acquire acquire;
    delete object;
  });
  return [shared](double z) {
    const py::gil_scoped_acquire acquire;
    return (*shared)(z).cast<double>();
  };
}

Generators make_generators(int family, double a, double b, double c, double phase,
                           const py::object& f, const py::object& g, const py::object& r,
                           double origin, double low, double high) {
  return {static_cast<Generators::Family>(family),
          a,
          b,
          c,
          phase,
          to_function(f),
          to_function(g),
          to_function(r),
          origin,
          low,
          high};
}

NonCommutative make_map_settings(std::optional<double> h, MapWeights alpha,
                                 const Generators* generators, const py::object& sequence,
                                 double decay, bool tracking, bool check) {
  NonCommutative settings{h, alpha, {}, {}, decay, tracking, check};
  if (generators) settings.generators = *generators;
  if (py::isinstance<maps::StreamedSequence>(sequence)) {
    settings.sequence = sequence.cast<maps::StreamedSequence>();
  } else if (!sequence.is_none()) {
    settings.sequence = Matrix(matrix_view(sequence.cast<Array>()));
  }
  maps::validate(settings);
  return settings;
}

}  // namespace

void bind_maps(py::module_ module) {
  py::class_<Generators>(module, "Generators")
      .def(py::init(&make_generators))
      .def("evaluate",
           [](const Generators& generators, const Array& z) {
             return to_array(maps::evaluate(generators, vector_view(z)));
           })
      .def("target", [](const Generators& generators, Index n, const Array& coupling) {
        return to_array(maps::target(generators, n, matrix_view(coupling)));
      });
  module.def("minimal_coupling", [](Index n) { return to_array(maps::minimal_coupling(n)); });
  py::class_<NonCommutative>(module, "Settings").def(py::init(&make_map_settings));
}

}  // namespace pydfo::bindings
