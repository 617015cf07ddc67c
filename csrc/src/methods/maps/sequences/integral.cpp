#include "methods/maps/sequences/integral.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail {
namespace {

// Bounds the time and memory (4 MB a side) that one wild value of the objective can cost.
constexpr std::size_t kMostPanels = 1 << 14;
// How small a panel's last coefficients must be, relative to its first: at best, and at worst where
// the nodes themselves are rounded.
constexpr double kBestAccuracy = 1e-13, kWorstAccuracy = 1e-7;
// Within this part of a panel's radius from its zero, f's series is better than its rounded value.
constexpr double kNearZero = 1e-5;

// Clenshaw's sum of series[k] T_k(u).
template <class Series>
double chebyshev_sum(const Series& series, double u) {
  double next = 0, after = 0;
  for (std::size_t k = series.size() - 1; k > 0; --k) {
    after = std::exchange(next, series[k] + 2 * u * next - after);
  }
  return series[0] + u * next - after;
}

// Replaces p with (p(u) - p(0)) / u and returns p(0), by 2u T_k = T_(k+1) + T_(k-1).
template <class Series>
double divide_by_argument(Series& series) {
  Series quotient{};
  for (std::size_t k = series.size() - 2; k > 0; --k) {
    quotient[k - 1] = 2 * series[k] - quotient[k + 1];
  }
  quotient[0] /= 2;
  const double remainder = series[0] - quotient[1] / 2;
  series = quotient;
  return remainder;
}

// An antiderivative in u, times `factor`. The last coefficient of `series` is zero.
template <class Series>
Series integrated(const Series& series, double factor) {
  Series result{};
  for (std::size_t k = 1; k < series.size(); ++k) {
    const double above = k + 1 < series.size() ? series[k + 1] : 0;
    result[k] = factor * ((k == 1 ? 2 : 1) * series[k - 1] - above) / (2.0 * k);
  }
  return result;
}

}  // namespace

InverseSquareIntegral::InverseSquareIntegral(maps::Generators::Function f, double origin,
                                             double low, double high)
    : f_(std::move(f)), origin_(origin), below_{origin, low, -0.5}, above_{origin, high, 0.5} {}

double InverseSquareIntegral::times(double factor, double z) {
  Side& side = z < origin_ ? below_ : above_;
  const double outwards = z < origin_ ? -1 : 1;
  while (side.panels.empty() || outwards * (z - side.edge) >= 0) {
    if (side.width == 0 || side.panels.size() == kMostPanels) return kNaN;
    extend(side);
  }
  const Panel& panel = *std::partition_point(
      side.panels.begin(), side.panels.end(),
      [&](const Panel& inner) { return outwards * (z - (inner.centre + inner.radius)) >= 0; });
  const double u = (z - panel.centre) / panel.radius;
  const double smooth = chebyshev_sum(panel.series, u);
  if (panel.pole == 0) return factor * smooth;
  const double over_u = std::abs(u) > kNearZero
                            ? factor / u
                            : panel.slope * (1 + u * panel.logarithm / (2 * panel.pole));
  const double u_log_u = u == 0 ? 0 : u * std::log(std::abs(u));
  return over_u * (panel.pole + panel.logarithm * u_log_u + u * smooth);
}

// Adds the widest panel that converges, centred on the next zero of f if there is one in it.
void InverseSquareIntegral::extend(Side& side) const {
  double width = side.width;
  while (std::isfinite(side.edge + width) && side.edge + width / kNodes != side.edge) {
    std::optional<Panel> panel;
    // Leaves room for a panel round a zero at the far end.
    if (2 * std::abs(width) < std::abs(side.limit - side.edge)) {
      const std::optional<double> zero = first_zero(side.edge, width);
      if (zero) width = *zero - side.edge;
      panel = zero ? fit(*zero, width, true) : fit(side.edge + width / 2, width / 2, false);
    }
    if (!panel) {
      width /= 2;
      continue;
    }
    panel->series[0] += side.integral - (chebyshev_sum(panel->series, -1) - panel->pole);
    side.panels.push_back(*panel);
    side.integral = chebyshev_sum(panel->series, 1) + panel->pole;
    side.edge = panel->centre + panel->radius;
    side.width = 3 * panel->radius;
    return;
  }
  side.width = 0;
}

std::optional<double> InverseSquareIntegral::first_zero(double from, double width) const {
  const double sign = std::copysign(1.0, f_(from));
  for (int k = 1; k <= kNodes; ++k) {
    double before = from + width * (k - 1) / kNodes, after = from + width * k / kNodes;
    if (!(sign * f_(after) < 0)) continue;
    for (int bit = 0; bit < std::numeric_limits<double>::digits; ++bit) {
      const double middle = before + (after - before) / 2;
      (sign * f_(middle) < 0 ? after : before) = middle;
    }
    return before;
  }
  return std::nullopt;
}

// Round a zero, u^2 / f^2 is smooth. Its first two Taylor terms integrate to the pole and the
// logarithm: Hadamard's finite part, which keeps f g' - f' g = -1 on both sides.
std::optional<InverseSquareIntegral::Panel> InverseSquareIntegral::fit(double centre, double radius,
                                                                       bool around_zero) const {
  Panel panel{centre, radius};
  Series series{};
  for (int j = 0; j < kNodes; ++j) {
    const double u = std::cos(kPi * (j + 0.5) / kNodes);
    const double ratio = (around_zero ? u : 1) / f_(centre + radius * u);
    panel.slope = ratio;
    double current = 1, previous = u;
    for (int k = 0; k < kNodes; ++k) {
      series[k] += (k == 0 ? 1.0 : 2.0) / kNodes * ratio * ratio * current;
      previous = std::exchange(current, 2 * u * current - previous);
    }
  }
  const double rounding = 64 * kEpsilon * std::abs(centre / radius);
  const double tail = std::abs(series[kNodes - 1]) + std::abs(series[kNodes - 2]);
  const double allowed = std::min(kBestAccuracy + rounding, kWorstAccuracy) * series[0];
  if (!std::isfinite(allowed) || !(tail <= allowed)) return std::nullopt;

  if (around_zero) {
    const double constant = divide_by_argument(series);
    if (!(constant > 0)) return std::nullopt;
    panel.pole = -radius * constant;
    panel.logarithm = radius * divide_by_argument(series);
    panel.slope = std::copysign(1 / std::sqrt(constant), panel.slope);
  }
  panel.series = integrated(series, radius);
  return panel;
}

}  // namespace pydfo::detail
