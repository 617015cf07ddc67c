// The values of a function along one axis through x, in bounded memory.
#pragma once

#include <array>
#include <vector>

#include "pydfo/types.hpp"

namespace pydfo::detail::derivative {

// The terms of the Taylor polynomial that is fitted along a line.
inline constexpr int kTerms = 10;

// Evaluations at nearly the same offset from x. A polynomial is linear in its coefficients, so the
// mean value and the mean powers of the offset are all that a fit needs of them.
struct Cluster {
  double offset = 0;                    // The nominal one; no evaluation is further out.
  std::array<double, kTerms> powers{};  // The means of (actual offset / offset)^k.
  double count = 0;
  double change = 0;   // The mean of f - f(x).
  double scatter = 0;  // The root of the sum of squares about that mean.
};

// Clusters in order of their distance from x.
class Line {
 public:
  void add(double nominal_offset, double offset, double change);
  // Forgets the clusters whose distance from x is not in (nearest, furthest].
  void keep_between(double nearest, double furthest);
  double largest_change(double within) const;
  const std::vector<Cluster>& clusters() const { return clusters_; }

 private:
  std::vector<Cluster> clusters_;
};

}  // namespace pydfo::detail::derivative
