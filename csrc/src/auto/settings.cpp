#include "pydfo/auto/settings.hpp"

#include "driver/methods.hpp"
#include "numerics/errors.hpp"

namespace pydfo::detail {

std::unique_ptr<Method> make_method(const Auto&, const Problem&) { fail("Auto is not built yet"); }

void serialize_settings(Archive&, Auto&) {}

}  // namespace pydfo::detail
