// One Gaussian process for all the residuals: they share their sites, kernel and factorisation.
#pragma once

#include "methods/composite/model/frame.hpp"
#include "methods/composite/model/prior.hpp"

namespace pydfo::detail::composite {

// How the sites bear out the prior.
struct Diagnosis {
  Agreement agreement;
  MatrixXd bends_seen, bends_due;  // The same for the terms of higher degree, by direction.
  // For each site: what leaving it out would add to trace(stakes covariance), and its new `outlier`
  // and `size`.
  VectorXd influences, outliers, sizes;
};

// A residual is a linear function with free coefficients, plus the parts of the prior. The terms of
// degree d have the covariance (a . b)^d, and vanish with their slopes at the centre. So the linear
// coefficients are the residuals and the Jacobian there, and generalised least squares finds them.
// Variances are means over the residuals.
class Model {
 public:
  // The sites and the frame outlive it, and do not change.
  Model(const Sites& sites, const Prior& prior, const Frame& frame, const VectorXd& centre);

  bool sound() const { return sound_; }
  Index size() const { return points_.cols(); }
  Index residuals() const { return coefficients_.rows(); }
  VectorXd local(const VectorXd& x) const { return frame_.inverse * (x - centre_); }
  auto point(Index i) const { return points_.col(i); }

  // At the centre. The covariance is that of the value and then the slopes.
  auto level() const { return coefficients_.col(0); }
  auto jacobian() const { return coefficients_.rightCols(n_); }
  const MatrixXd& covariance() const { return covariance_; }
  double level_size() const { return level().squaredNorm() / residuals(); }
  // The variance of one evaluation there.
  double noise() const { return own_noise(level_size()) + seed_covariance(0); }

  // With a seed, what it is known to add is included.
  VectorXd residuals_at(const VectorXd& z, Count seed = kNoSeed) const;
  MatrixXd jacobian_at(const VectorXd& z) const;
  // The sum of the residuals' Hessians, with these weights.
  MatrixXd curvature_at(const VectorXd& z, const VectorXd& weights) const;

  // At a site this includes what only that site shows.
  struct Prediction {
    VectorXd mean, of_seed;
    double variance, change_variance;  // Of the mean, and of its difference from the centre's.
    double noise;                      // The variance of an evaluation with the seed.
  };
  Prediction predict(const VectorXd& x, Count seed) const;
  // Whether the sites differ by plainly more than their noise.
  bool explains_much() const;

  // What evaluations at the columns of z would add: the covariance of their surprises, given the
  // linear coefficients; and those coefficients' weights in them. The first `sharing` have the
  // seed, and the rest each their own.
  struct Prospect {
    MatrixXd covariance, links;
    VectorXd noise;  // The part of the diagonal that is not the function's.
  };
  Prospect prospect(const MatrixXd& z, Count seed, Index sharing) const;

  Diagnosis diagnose(const MatrixXd& stakes) const;
  // Columns whose covariance, over the residuals, is that of the errors over their mean variance.
  MatrixXd error_pattern() const;

 private:
  void place();
  MatrixXd covariances() const;
  void solve(MatrixXd matrix);
  double kernel(double overlap) const;
  double kernel_slope(double overlap) const;
  double seed_covariance(double overlap) const;
  double own_noise(double size) const;
  Parts errors_of(Index i) const;
  double noise_of(Index i) const;
  VectorXd denoised(Index i) const { return sites_[i].mean - noise_of(i) * weights_.col(i); }
  double sharing(Index i, Index j) const;
  VectorXd diagnose_sites(const MatrixXd& moments, const MatrixXd& precision, Diagnosis& out) const;

  const Sites& sites_;
  const Frame& frame_;
  VectorXd centre_;
  Index n_;
  Parts variances_;
  double stated_ = 0;  // The mean of the stated variances.
  bool sound_ = false;

  MatrixXd points_, overlaps_;  // A column per site, and their inner products.
  MatrixXd values_;             // A column per site, less that of the nearest.
  VectorXd changes_;            // The mean square of each such column.
  MatrixXd root_;               // L^-1, where L L' is the covariance K of the sites.
  MatrixXd whitened_;           // L^-1 P, where P has the linear terms.
  MatrixXd estimator_;          // The weight of each site in each coefficient.
  MatrixXd coefficients_, covariance_;
  VectorXd bowls_;                // The coefficient of |z|^2 in each output.
  MatrixXd surprises_, weights_;  // What the linear terms leave, times L^-T and times K^-1.
};

}  // namespace pydfo::detail::composite
