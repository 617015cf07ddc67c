#include "gradient/far_values.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// A value that may be anything lies in a range of this many factors of e. More trusts the
// polynomials further out, which gives narrower error bars that hold less often.
constexpr double kVagueness = 8;

// The log density of Student's t, whose scale is the root of `variance`.
double log_student(double value, double variance, double freedom) {
  return log_gamma((freedom + 1) / 2) - log_gamma(freedom / 2) -
         std::log(kPi * freedom * variance) / 2 -
         (freedom + 1) / 2 * std::log1p(square(value) / (freedom * variance));
}

// log(e^a + e^b).
double log_sum(double a, double b) {
  return std::fmax(a, b) + (std::isfinite(a - b) ? std::log1p(std::exp(-std::abs(a - b))) : 0);
}

}  // namespace

// By Stirling's series: std::lgamma writes to a global variable.
double log_gamma(double z) {
  const double w = z + 2;
  return (w - 0.5) * std::log(w) - w + 1 / (12 * w) + std::log(std::sqrt(2 * kPi) / (z * (z + 1)));
}

// From the outermost row inwards, each is predicted from those beyond it.
void weigh_far_values(const LineData& data, Vector& densities) {
  const std::vector<LineData::Row>& rows = data.rows();
  const LineData::Row& rough = data.rough_row();
  densities.assign(rows.size() + 1, 0.0);
  struct Mean {
    double value = 0, weight = 0;
  } sides[2];
  double bounded = 0, plateau = 0, squares = 0, seen = 0;
  for (std::size_t j = rows.size() - 1; j > 0; --j, ++seen) {
    const LineData::Row& row = rows[j];
    const double change = data.change_of(row), variance = 1 / row.weight;
    // It may be at any distance from the rough line, or from f(x).
    const double from_line = variance + square(row.distance / rough.distance) / rough.weight;
    const double anything = std::log(
        (1 / std::sqrt(square(row.value) + from_line) + 1 / std::sqrt(square(change) + variance)) /
        (2 * kVagueness));
    // It may be of the size of those further out, as on a wave.
    bounded +=
        seen == 0 ? anything : log_student(change, std::max(squares / seen, variance), seen + 1);
    squares += square(change);
    // It may equal those on its own side, as on a sigmoid.
    Mean& side = sides[row.powers[1] > 0];
    const double spread = variance + 1 / side.weight, gap = change - side.value;
    plateau +=
        side.weight == 0 ? anything : -(std::log(2 * kPi * spread) + square(gap) / spread) / 2;
    side.weight += row.weight, side.value += gap * row.weight / side.weight;
    densities[j] =
        seen == 0 ? anything : log_sum(densities[j + 1] + anything, log_sum(bounded, plateau));
  }
}

}  // namespace pydfo::detail::derivative
