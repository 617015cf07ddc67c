// Procedures that start from nothing and serve one point.
#pragma once

#include "gradient/history.hpp"
#include "gradient/procedure.hpp"

namespace pydfo::detail::derivative {

class SingleJacobian : public Procedure {
 public:
  SingleJacobian(VectorView x, GradientOptions options);

 private:
  void probed_noise(Next next);
  void differentiate();
  void automatic();
  void after_pilot();
  void with_known_hessian();
  void with_measured_hessian(Next next);
  void with_plain_steps(GradientMethod method);
  void measure_hessian(Index output, Next next);
  Count formula_cost() const;
  bool needs_pilot() const;

  Matrix hessian_;
  JacobianResult pilot_;
  Vector point_;
  History history_;
};

class SingleNoise : public Procedure {
 public:
  SingleNoise(VectorView x, GradientOptions options);
  NoiseResult noise() const;
};

}  // namespace pydfo::detail::derivative
