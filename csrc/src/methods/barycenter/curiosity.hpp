// The size and shape of the curiosity: a map from standard normal vectors to steps in x.
#pragma once

#include "base/archive.hpp"

namespace pydfo::detail::barycentric {

// Standard deviations stay where their sums and reciprocals are finite numbers.
inline constexpr double kLeastSize = 1e-300, kLargestSize = 1e290;

// step = diag(sizes) L z, where L is lower triangular with rows of unit length. So `sizes` holds
// the standard deviations and L L' the correlations. Without L the variables are independent, and
// everything costs O(n). Nothing allocates after construction.
class Curiosity {
 public:
  // `factor` is L, or empty.
  Curiosity(Vector sizes, Matrix factor) : sizes_(std::move(sizes)), factor_(std::move(factor)) {}

  bool correlated() const { return factor_.rows() > 0; }
  const Vector& sizes() const { return sizes_; }

  void to_step(const double* z, double* step) const;
  void to_standard(const double* step, double* z) const;  // May work in place.

  // Independent variables with these standard deviations.
  void reset(const Vector& sizes);
  void scale(double factor);
  // Multiplies the map on the right by a lower triangular matrix: `diagonal`, and what lies below
  // the diagonal of `lower`, which is read only if correlated().
  void reshape(const double* diagonal, const Matrix& lower);
  void limit(Index i, double least, double most);

  void serialize(Archive& archive);

 private:
  Index n() const { return static_cast<Index>(sizes_.size()); }

  Vector sizes_;
  Matrix factor_;
};

}  // namespace pydfo::detail::barycentric
