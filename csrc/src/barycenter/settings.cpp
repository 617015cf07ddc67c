#include "pydfo/barycenter/settings.hpp"

#include "driver/methods.hpp"
#include "numerics/errors.hpp"

namespace pydfo::detail {

std::unique_ptr<Method> make_method(const BarycenterSearch&, const Problem&) {
  fail("BarycenterSearch is not built yet");
}

void serialize_settings(Archive&, BarycenterSearch&) {}

}  // namespace pydfo::detail
