#include "pydfo/simplex/settings.hpp"

#include "driver/methods.hpp"
#include "numerics/errors.hpp"

namespace pydfo::detail {

std::unique_ptr<Method> make_method(const LBFGS&, const Problem&) {
  fail("LBFGS is not built yet");
}

void serialize_settings(Archive&, LBFGS&) {}

}  // namespace pydfo::detail
