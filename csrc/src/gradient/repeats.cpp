#include "gradient/repeats.hpp"

#include <cmath>

#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// In standard errors: lower sees a drift sooner, and more often pays for one that is not there.
constexpr double kClearDrift = 3;

}  // namespace

// Welford's update.
void Repeats::add(double value) {
  if (count_ > 0) moves_ = std::hypot(moves_, value - latest_);
  scatter_ = std::hypot(scatter_, (value - mean_) * std::sqrt(count_ / (count_ + 1)));
  mean_ += (value - mean_) / ++count_;
  latest_ = value;
}

double Repeats::deviation() const { return count_ > 1 ? scatter_ / std::sqrt(count_ - 1) : 0; }

// Von Neumann's test: under a drift, successive values are closer than their scatter suggests.
bool Repeats::drifts() const {
  return scatter_ > 0 && (1 - square(moves_ / scatter_) / 2) * std::sqrt(count_) > kClearDrift;
}

}  // namespace pydfo::detail::derivative
