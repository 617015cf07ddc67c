#include "gradient/repeats.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// In standard errors: lower sees a drift sooner, and more often pays for one that is not there.
constexpr double kClearDrift = 4;

}  // namespace

// Welford's update.
void Repeats::add(double value, double time) {
  if (count_ > 0 && value != latest_) {
    moves_ = std::hypot(moves_, value - latest_);
    least_move_ = std::min(least_move_, std::abs(value - latest_));
  }
  const double change = value - mean_, wait = time - mean_time_, share = count_ / (count_ + 1);
  scatter_ = std::hypot(scatter_, change * std::sqrt(share));
  time_squares_ += share * wait * wait, products_ += share * wait * change;
  count_ += 1;
  mean_ += change / count_, mean_time_ += wait / count_;
  latest_ = value;
}

double Repeats::deviation() const { return count_ > 1 ? scatter_ / std::sqrt(count_ - 1) : 0; }

bool Repeats::drifts() const {
  if (count_ < 4 || scatter_ == 0) return false;
  // Von Neumann's ratio sees a level that wanders.
  if ((1 - square(moves_ / scatter_) / 2) * std::sqrt(count_) > kClearDrift) return true;
  // Student's test of the slope against time sees a trend sooner. Discrete values can lie on a
  // line by chance, so the residuals count as at least their rounding.
  const double explained = square(products_ / scatter_) / time_squares_, freedom = count_ - 2;
  const double residual = std::max((1 - explained) / freedom, square(least_move_ / scatter_) / 12);
  return explained > residual * square(kClearDrift * student_factor(freedom / 2));
}

}  // namespace pydfo::detail::derivative
