// Bayesian fits of a polynomial to the same data under several priors, one per vector lane.
#pragma once

#include <array>

#include "gradient/line.hpp"

namespace pydfo::detail::derivative {

inline constexpr int kLanes = 8;
using Lanes = std::array<double, kLanes>;
using Powers = std::array<double, kTerms>;

// How smooth a function may be: within `radius` of x, the k-th term of its Taylor series, k >= 2,
// has a standard deviation of about amplitude (t / radius)^k. Further out, nothing is assumed.
struct Smoothness {
  double radius = 1, amplitude = 1;
};

// The posterior is kept as Gentleman's factorisation without square roots ("Least Squares
// Computations by Givens Transformations Without Square Roots", 1973). Unlike the normal equations,
// it survives values that are 10^16 times their noise. The value and the slope have flat priors.
class TaylorLanes {
 public:
  explicit TaylorLanes(const std::array<Smoothness, kLanes>& priors);

  // Observes sum_k c_k powers[k] = value, with precision `weight` in the lanes whose radius is at
  // least `distance`.
  void add(const Powers& powers, double value, double weight, double distance);

  double slope(int lane) const { return right_[kTerms - 1][lane]; }
  double slope_variance(int lane) const { return 1 / diagonal_[kTerms - 1][lane]; }
  // The log of the evidence is -(misfit + log_determinant) / 2, apart from the weights' own terms.
  double misfit(int lane) const { return misfit_[lane]; }
  double log_determinant(int lane) const;

  struct Posterior {
    Powers mean{}, variance{};  // By degree.
    double residual = 0;        // The weighted sum of squared residuals.
    double parameters = 0;      // How many degrees of freedom the fit has used up.
  };
  Posterior posterior(int lane) const;

 private:
  Lanes radius_, misfit_{};
  // Columns run from the highest degree down to 2, then 0, then 1: the slope needs no solve.
  std::array<Lanes, kTerms> prior_, diagonal_, right_{};
  std::array<Lanes, kTerms*(kTerms - 1) / 2> upper_{};  // Row after row.
};

}  // namespace pydfo::detail::derivative
