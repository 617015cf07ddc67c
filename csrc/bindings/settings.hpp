// The settings of whichever method Python has chosen.
#pragma once

#include "arrays.hpp"
#include "pydfo/options.hpp"

namespace pydfo::bindings {

// `native` is what MethodSettings._native returns.
MethodSettings to_settings(py::handle native);

}  // namespace pydfo::bindings
