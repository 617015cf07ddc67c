// A Gaussian process whose prior is a Taylor series with random coefficients.
#pragma once

#include <array>

#include "numerics/dense.hpp"

namespace pydfo::detail::automatic {

inline constexpr int kDegree = 6;
using Series = std::array<double, kDegree + 1>;  // One number per degree, from 0.

// How well the data agree with one part of the prior covariance, C. With K the whole covariance
// and w = K^-1 y, the likelihood is greatest where w' C w equals trace(K^-1 C).
struct Agreement {
  double observed = 0, expected = 0;
};

struct Diagnosis {
  std::array<Agreement, kDegree + 1> terms;
  Vector weights, precisions;  // w and the diagonal of K^-1.
  Vector leverages;  // The squared length of each value's weight in the gradient at the focus.
};

// What one more observation would add.
struct PredictiveCovariance {
  double variance;  // Of the function there.
  Vector link;      // Its covariance with the gradient at the focus.
};

// The covariance of two values is k(a . b), where k(t) = sum of variances[d] t^d: the terms of
// degree d are independent and have no preferred direction. Each observation adds an independent
// error, its nugget. The state is R = L^-1, where K = L L', so that an observation costs O(size^2).
class GaussianProcess {
 public:
  GaussianProcess(Index n, Index capacity);

  Index size() const { return size_; }
  bool full() const { return size_ == capacity_; }
  const double* point(Index i) const { return points_[i]; }

  // Starts afresh: stage() the observations, then factorize().
  void clear(const Series& variances);
  void stage(const Vector& z, double value, double nugget);
  void factorize();

  // Takes the best multiple of `shape` out of the values, and returns it. Its prior is N(0,
  // spread^2).
  double extract(const Vector& shape, double spread);

  // Adds an observation. One that is more than `limit` deviations off gets a larger nugget.
  void append(const Vector& z, double value, double nugget, double limit);
  // Forgets all but the first `size` observations.
  void truncate(Index size);

  // The mean near one point, to second order.
  struct Expansion {
    double value;
    Vector gradient;
    Vector bends;  // The Hessian is the sum of bends[i] point(i) point(i)'.
  };
  double mean(const Vector& z) const;
  Expansion expand(const Vector& z) const;
  void add_hessian(const Expansion& at, Table& sum) const;
  // Adds the Hessian times `direction`, for a few of which this costs less than the Hessian.
  void add_bend(const Expansion& at, const Vector& direction, Vector& sum) const;
  double variance(const Vector& z) const;

  // Starts to follow the covariance of the gradient at z.
  void focus(const Vector& z);
  const Vector& focus() const { return focus_; }
  const Table& gradient_covariance() const { return covariance_; }
  std::vector<PredictiveCovariance> predictive_covariances(
      const std::vector<Vector>& candidates);  // At most kLanes.
  Diagnosis diagnose();

  void serialize(Archive& archive);

 private:
  void allocate();
  Vector overlaps(const Vector& z) const;  // z . point(i) for every i.
  Vector whitened_covariances(const Vector& z) const;
  Block weighted_points(const Vector& weights) const;  // Valid until the next call.
  void factorize_block(Index first, Index count);
  void update_weights();

  Index n_, capacity_, size_ = 0;
  Series variances_{};
  Table points_, coordinates_;  // Each is the other's transpose.
  Vector values_, nuggets_;
  Table root_;                 // R
  Vector whitened_, weights_;  // R y and R' R y
  Vector focus_;
  Table links_;  // R times the covariance of the values with the gradient.
  Table covariance_;
  mutable Table panel_, whitened_panel_, strip_, wide_, small_;  // Workspace.
};

}  // namespace pydfo::detail::automatic
