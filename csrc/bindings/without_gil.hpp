#pragma once

#include <pybind11/pybind11.h>

namespace pydfo::bindings {

// Lets other Python threads run during `work`, which must not touch a Python object.
template <class Work>
auto without_gil(Work work) {
  const pybind11::gil_scoped_release released;
  return work();
}

}  // namespace pydfo::bindings
