#include "gradient/repeats.hpp"

#include <cmath>

#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// In standard errors: lower sees a drift sooner, and more often pays for one that is not there.
constexpr double kClearDrift = 3;

}  // namespace

void Repeats::add(double value) {
  if (count() > 0) moves_ = std::hypot(moves_, value - latest_);
  Replicates::add(value, count());
  latest_ = value;
}

// Von Neumann's test: under a drift, successive values are closer than their scatter suggests.
bool Repeats::drifts() const {
  if (!differ()) return false;
  const double ratio = square(moves_ / deviation()) / (count() - 1);
  return (1 - ratio / 2) * std::sqrt(count()) > kClearDrift;
}

}  // namespace pydfo::detail::derivative
