// Between NumPy's arrays and the library's.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <utility>

#include "pydfo/types.hpp"

namespace pydfo::bindings {

namespace py = pybind11;

// An argument that is copied only if it is not already contiguous float64.
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline VectorView vector_view(const Array& array) { return {array.data(), array.size()}; }

inline MatrixView matrix_view(const Array& array) {
  if (array.ndim() != 2) throw py::value_error("expected a two-dimensional array");
  return {array.data(), array.shape(0), array.shape(1)};
}

inline Vector to_vector(const Array& array) { return {array.data(), array.data() + array.size()}; }

// Runs once per evaluation, so it goes round pybind11's constructor, which allocates twice more.
inline Array to_array(VectorView vector) {
  const auto& numpy = py::detail::npy_api::get();
  const Py_intptr_t size = vector.size();
  auto array = py::reinterpret_steal<Array>(numpy.PyArray_NewFromDescr_(
      numpy.PyArray_Type_, numpy.PyArray_DescrFromType_(numpy.NPY_DOUBLE_), 1, &size, nullptr,
      nullptr, 0, nullptr));
  if (!array) throw py::error_already_set();
  std::copy(vector.begin(), vector.end(), array.mutable_data());
  return array;
}

// The array takes over the matrix's memory.
inline Array to_array(Matrix matrix) {
  auto* owned = new Matrix(std::move(matrix));
  const py::capsule owner(owned, [](void* pointer) { delete static_cast<Matrix*>(pointer); });
  return Array({owned->rows(), owned->cols()}, owned->data(), owner);
}

}  // namespace pydfo::bindings
