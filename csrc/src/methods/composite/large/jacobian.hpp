// A Jacobian from central differences, for more variables than a Gaussian process can take.
#pragma once

#include "methods/composite/composite.hpp"

namespace pydfo::detail::composite {

// A sweep evaluates the centre, both sides of each variable, and four points on a line, whose
// fourth difference measures the noise. Each step is as long as its second difference allows.
// Variables are in units of their first steps, and variances are means over the residuals.
class Jacobian {
 public:
  Jacobian(const Problem& problem, const VectorXd& units);

  Index sweep_size() const { return 2 * problem_.n + kOnLine + 1; }
  // Point 0 is the centre.
  void place(const VectorXd& centre, Index k, VectorXd& x) const;
  // Averages the sweep with those before, as far as they were near. The centre has not failed.
  void read(const VectorXd& centre, const Evaluations& sweep, bool random);

  bool known() const { return matrix_.size() > 0; }
  const MatrixXd& matrix() const { return matrix_; }
  const VectorXd& variances() const { return variances_; }  // Of the entries of each column.
  double noise() const { return noise_; }                   // The variance of one evaluation.
  // Broyden's update, by the part of a step's surprise that noise does not explain.
  void correct(const VectorXd& move, const VectorXd& surprise);

  void serialize(Archive& archive);

 private:
  static constexpr Index kOnLine = 4;

  // Where the two probes of a variable lie, in its steps: both inwards beside a bound.
  std::pair<double, double> sides(const VectorXd& centre, Index i) const;
  void measure_noise(const Evaluations& sweep);
  void read_column(const VectorXd& centre, Index i, const Evaluations& sweep, double memory);

  const Problem& problem_;
  const VectorXd& units_;
  VectorXd steps_, swept_at_;
  MatrixXd matrix_;
  VectorXd variances_;
  double noise_ = 0;
};

}  // namespace pydfo::detail::composite
