// Levenberg and Marquardt's method on a Jacobian from differences.
#pragma once

#include "methods/composite/large/jacobian.hpp"
#include "numerics/cost.hpp"

namespace pydfo::detail::composite {

// After each sweep it steps for as long as that pays. Under noise a step is evaluated often enough
// for its gain to show, and the residuals at the centre are a Kalman filter's.
class DifferenceSearch final : public Method, public Composite {
 public:
  static constexpr const char* kVersion = "residual differences 1";

  DifferenceSearch(const Cost& cost, const Problem& problem);

  PointSet ask(Demand demand) override;
  const double* point(Index k) override;
  Count seed(Index) const override { return sweeping_ ? seed_ : kNoSeed; }
  void tell(const Evaluations& set) override;
  void estimate(Estimate& estimate) const override;
  std::optional<Linearisation> linearise(const Vector& x) const override;
  Standing standing() const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override { return kVersion; }

 private:
  void read_sweep(const Evaluations& set);
  void read_step(const Evaluations& set);
  void observe(const VectorXd& mean, double variance);
  void form_normal_equations();
  void assess();
  void plan_step();
  VectorXd slopes() const;
  VectorXd free_variables(const VectorXd& gradient) const;
  bool factorise(const VectorXd& free, double damping, MatrixXd& root) const;
  double cost_noise(double variance) const;

  const Problem& problem_;
  const Cost cost_;
  const VectorXd units_;
  Jacobian jacobian_;
  MatrixXd normal_;  // J' W J.
  VectorXd centre_, trial_, point_, errors_;
  VectorXd level_;             // The residuals at the centre,
  double level_variance_ = 0;  // and their variance.
  double noise_ = 0;           // The variance of one evaluation, whatever its seed.
  Randomness randomness_;

  bool sweeping_ = true, budgeted_ = false;
  Count seed_ = kNoSeed, steps_ = 0, misses_ = 0, idle_sweeps_ = 0;
  double damping_ = 0, promise_ = 0;
  double start_cost_ = 0, swept_cost_ = kInfinity, shortfall_ = kInfinity;
};

}  // namespace pydfo::detail::composite
