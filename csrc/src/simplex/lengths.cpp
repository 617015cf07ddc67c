// Lengyel et al., "Curvature Aligned Simplex Gradient", Algorithms 2 and 3.
#include "simplex/lengths.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail {
namespace {

// The positive root of x^3 = c2 x + c1, for c1 > 0.
double positive_root(double c1, double c2) {
  const double discriminant = c1 * c1 / 4 - c2 * c2 * c2 / 27;
  if (discriminant < 0) {
    const double radius = std::sqrt(c2 / 3);
    const double cosine = std::min(1.0, c1 / (2 * radius * radius * radius));
    return 2 * radius * std::cos(std::acos(cosine) / 3);
  }
  // Cardano's u + v cancels when c2 < 0; u^3 + v^3 = c1 gives the same root without that.
  const double u = std::cbrt(c1 / 2 + std::sqrt(discriminant)), v = c2 / (3 * u);
  return c1 / (u * u - u * v + v * v);
}

}  // namespace

double orient_cell(const Vector& curvatures, std::vector<Index>& members) {
  double trace = 0;
  for (const Index k : members) trace += curvatures[k];
  if (trace >= 0) return 1;
  std::reverse(members.begin(), members.end());
  return -1;
}

double optimal_squares(const Vector& curvatures, Vector& squares) {
  const auto n = static_cast<Index>(curvatures.size());
  const auto d = static_cast<double>(n);
  // Until they are overwritten, squares[i] is the sum of the roots of curvatures i, i + 1, ...
  squares.assign(n + 1, 0);
  Index capped = n;  // The paper's J: how many lengths equal the step.
  for (; capped > 0 && curvatures[capped - 1] > 0; --capped) {
    squares[capped - 1] = squares[capped] + std::sqrt(curvatures[capped - 1]);
  }

  double longest = 1, a = 0;  // a = sum of curvatures * squares.
  if (capped == 0) {          // Propositions 13 and 14, with no constraint active.
    const double first = curvatures[0], rest = squares[1];
    const double root = std::sqrt(8 * first * (d + 1) + rest * rest);
    a = std::sqrt(2 * d / first * (rest * root + 2 * first * (d + 1) + rest * rest));
    longest = (a / 2 + 2 * d * (d + 1) / a) / first;
    if (!(longest <= 1)) longest = 1, a = 0;
    capped = 1;
  }
  if (a == 0) {  // Raise J until the next length fits (Proposition 15).
    double c2 = 0;
    for (Index i = 0; i < capped; ++i) c2 += curvatures[i];
    for (; capped < n; c2 += curvatures[capped++]) {
      const double x = positive_root(std::sqrt(2 * d) * squares[capped], c2);
      a = x * x;
      if (a * curvatures[capped] >= 2 * d) break;
    }
    if (capped == n) a = c2;
  }

  squares.resize(n);
  double loss = (a * a / (4 * d) + d) / longest;
  for (Index i = 0; i < n; ++i) {
    squares[i] = i < capped ? longest : std::sqrt(2 * d * longest / (a * curvatures[i]));
    loss += 1 / squares[i];
  }
  return loss;
}

}  // namespace pydfo::detail
