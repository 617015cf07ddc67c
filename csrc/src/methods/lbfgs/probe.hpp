// What the stages of an L-BFGS iteration have in common.
#pragma once

#include "method/method.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::detail::lbfgs {

inline constexpr double kTiniest = 1e-300;  // Leaves room to divide by it.

// Where the method stands.
struct Iterate {
  VectorXd x;
  double value = kFailed;
  double noise = 0;  // Of one value near x; positive, since it includes rounding.

  void serialize(Archive& archive) {
    archive.fixed(x);
    archive(value, noise);
  }
};

// A stage that wants rounds of evaluations until size() is 0.
class Probe {
 public:
  virtual ~Probe() = default;
  virtual Index size() const = 0;
  // `point` arrives as the iterate's x. The caller clips it to the bounds.
  virtual void place(Index i, VectorXd& point) = 0;
  virtual void tell(const double* values) = 0;
};

inline void clip(VectorXd& point, const Problem& problem) {
  if (problem.bounded) {
    point = point.cwiseMax(as_eigen(problem.lower)).cwiseMin(as_eigen(problem.upper));
  }
}

}  // namespace pydfo::detail::lbfgs
