// What residuals cost, under each loss.
#pragma once

#include "pydfo/residuals/settings.hpp"
#include "pydfo/types.hpp"

namespace pydfo::detail {

class Cost {
 public:
  // Throws if the settings are not valid.
  explicit Cost(const LeastSquares& settings);

  bool linear() const { return loss_ == Loss::linear; }

  // The cost of one residual, and its first and second derivatives.
  struct Term {
    double cost, slope, bend;
  };
  Term term(double residual) const;
  // A positive stand-in for the bend, with which Gauss-Newton steps go downhill.
  double weight(double residual) const { return linear() ? 1 : weight(residual, term(residual)); }
  static double weight(double residual, const Term& at);

  double operator()(VectorView residuals) const;

 private:
  Loss loss_;
  double scale_;
};

}  // namespace pydfo::detail
