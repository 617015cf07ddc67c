// A quadratic fitted to values whose noise is as large as its own changes.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "methods/surface/blocks.hpp"

namespace pydfo::detail::surface {

// With more variables the quadratic has no cross terms.
inline constexpr Index kMostCoupled = 16;

// Weighted least squares, so that it estimates the mean whatever the noise's distribution. The
// noise may grow with the fitted level, and follow the errors that the objective states. The
// curvature is its average over all directions plus deviations from that, which are shrunk by as
// much as the values fail to show them.
class Regression {
 public:
  struct Terms {
    bool drifts;
    double noise;  // The least.
  };

  Regression(Index n, Index capacity);
  Regression(const Regression&) = delete;

  void clear() { size_ = 0; }
  // Where to write the next sample's point z, which add() then keeps.
  double* next_point() { return &points_[size_ * n_]; }
  // `time` is 0 now and -1 at the start of the search. The relevance lies in (0, 1].
  void add(const Evaluation& evaluation, double time, double relevance);

  // False if the values do not vary. A failed one counts as a high one.
  bool fit(Terms terms);

  // The fit is level + slope' z + z' curvature z / 2 + drift time.
  double level() const { return origin_ + unit_ * coefficients_[0]; }
  double drift() const { return coefficients_[1]; }
  double slope(Index i) const { return coefficients_[2 + i]; }
  double curvature(Index i, Index j) const;

  double drift_error() const { return std::sqrt(covariance(1, 1)); }
  double slope_covariance(Index i, Index j) const { return covariance(2 + i, 2 + j); }
  // Of the average curvature, and of that in one direction.
  double average_curvature_error() const;
  double curvature_error() const;
  double curvature_doubt() const;  // The part of that which counts against an answer.
  // The deviation of one value among the lower ones, less the offset of its seed; and that of the
  // offsets.
  double noise() const;
  double offset_deviation() const { return blocks_.offset_deviation(); }
  // The lower quartile of the stated errors, in the unit of the values; NaN if they are not stated.
  double stated_noise() const { return stated_noise_; }
  // All the rest but the level are in this unit, so that their squares stay in range.
  double unit() const { return unit_; }
  double relevance() const { return total_relevance_; }

 private:
  double covariance(Index a, Index b) const { return covariance_[a * terms_ + b]; }
  bool standardise();
  void floor_errors();
  void spread_errors(double misfit);
  double misfit(double kept) const;
  void describe(Index sample, double* features) const;
  void add_samples(bool drifts);
  void add_blocks();
  bool solve(double deviation, bool drifts);
  double deviation_of_curvatures(double before) const;
  void rank_levels();
  void model_noise(double least);
  double quantile(double share);

  Index n_, terms_, size_ = 0;
  Vector points_, values_, times_, relevances_;
  // Per sample: the value to fit, its weight, the fit, and the fit's rank from -1/2 to 1/2.
  Vector targets_, weights_, fitted_, ranks_, scratch_;
  std::vector<Index> order_;
  std::vector<Count> seeds_;
  Blocks blocks_;
  Vector shared_;  // Per sample, the noise that it has in common with its block.
  // Per sample, the stated error in units of stated_noise_, and the factor on its noise.
  Vector errors_, spreads_;
  double stated_noise_ = kNaN;
  Vector features_, normal_, covariance_, coefficients_, moments_, precisions_;
  double origin_ = 0, unit_ = 1, total_relevance_ = 0;
  double noise_ = 0, noise_growth_ = 0;  // The noise is noise_ exp(noise_growth_ rank).
};

}  // namespace pydfo::detail::surface
