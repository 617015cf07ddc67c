#include "pydfo/maps/settings.hpp"

#include "driver/methods.hpp"
#include "maps/tuned.hpp"
#include "numerics/errors.hpp"

namespace pydfo::detail {

std::unique_ptr<Method> make_method(const NonCommutative& settings, const Problem& problem) {
  if (!settings.h) return make_tuned_map(settings, problem);
  fail("the iteration with a given h is not built yet");
}

void serialize_settings(Archive& archive, NonCommutative& settings) {
  archive(settings.h, settings.alpha.first, settings.alpha.second, settings.tracking);
}

}  // namespace pydfo::detail
