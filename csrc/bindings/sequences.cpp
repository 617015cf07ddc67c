#include "pydfo/maps/sequences.hpp"

#include "arrays.hpp"
#include "methods/maps/sequences/arguments.hpp"
#include "without_gil.hpp"

namespace pydfo::bindings {
namespace {

// Writes into NumPy's own memory, which is not zeroed first and comes in huge pages.
Array columns(const maps::StreamedSequence& sequence, Count first, Count count) {
  detail::require_storable_sequence(sequence.rows(), count);
  Array block({sequence.rows(), static_cast<Index>(count)});
  double* out = block.mutable_data();
  without_gil([&] { sequence.columns(first, count, out); });
  return block;
}

}  // namespace

void bind_sequences(py::module_ module) {
  py::class_<MapWeights>(module, "Weights").def(py::init<double, double>());

  py::class_<maps::StreamedSequence>(module, "Stream")
      .def(py::init([](const Array& target, const Array& singular_values, MapWeights alpha) {
        const MatrixView matrix = matrix_view(target);
        const VectorView values = vector_view(singular_values);
        return without_gil([&] { return maps::StreamedSequence(matrix, values, alpha); });
      }))
      .def_property_readonly("period", &maps::StreamedSequence::period)
      .def("columns", columns)
      .def("area_matrix", [](const maps::StreamedSequence& sequence, MapWeights alpha) {
        return to_array(without_gil([&] { return maps::area_matrix(sequence, alpha); }));
      });

  module.def("shortest_period",
             [](const Array& target, const Array& singular_values, MapWeights alpha) {
               const MatrixView matrix = matrix_view(target);
               const VectorView values = vector_view(singular_values);
               return without_gil([&] { return maps::shortest_period(matrix, values, alpha); });
             });
  module.def("optimal_sequence", [](const Array& target, Count period, MapWeights alpha) {
    const MatrixView matrix = matrix_view(target);
    return to_array(without_gil([&] { return maps::optimal_sequence(matrix, period, alpha); }));
  });
  module.def("coordinate_sequence", [](Index n) {
    return to_array(without_gil([&] { return maps::coordinate_sequence(n); }));
  });
  module.def("area_matrix", [](const Array& sequence, MapWeights alpha) {
    const MatrixView matrix = matrix_view(sequence);
    return to_array(without_gil([&] { return maps::area_matrix(matrix, alpha); }));
  });
  module.def("signed_areas", [](const Array& sequence) {
    const MatrixView matrix = matrix_view(sequence);
    return to_array(without_gil([&] { return maps::signed_areas(matrix); }));
  });
}

}  // namespace pydfo::bindings
