#include "pydfo/maps/settings.hpp"

#include "driver/methods.hpp"
#include "numerics/errors.hpp"

namespace pydfo::detail {

std::unique_ptr<Method> make_method(const NonCommutative&, const Problem&) {
  fail("NonCommutative is not built yet");
}

void serialize_settings(Archive& archive, NonCommutative& settings) {
  archive(settings.h, settings.alpha.first, settings.alpha.second, settings.tracking);
}

}  // namespace pydfo::detail
