#include "maps/tuned.hpp"

#include "numerics/errors.hpp"

namespace pydfo::detail {

std::unique_ptr<Method> make_tuned_map(const NonCommutative&, const Problem&) {
  fail("the self-tuning map is not built yet; give h");
}

}  // namespace pydfo::detail
