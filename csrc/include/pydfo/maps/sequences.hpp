// Exploration sequences: the matrices W, of 2n rows and one column per step, that tell a map where
// to sample. Equation numbers are those of Feiling, Belabbas and Ebenbauer, "Gradient Approximation
// and Multi-Variable Derivative-Free Optimization based on Non-Commutative Maps".
//
// Bad input, an impossible target and a result too large to store throw std::invalid_argument.
#pragma once

#include <memory>

#include "pydfo/types.hpp"

namespace pydfo {

// The weights (alpha_1, alpha_2) of the transition map (5). Their sum must not be zero.
struct MapWeights {
  double first = 0.5, second = 0.5;
};

inline constexpr MapWeights kEuler{1.0, 0.0};  // One evaluation a step.
inline constexpr MapWeights kHeun{0.5, 0.5};   // Two evaluations a step.

namespace detail {
class Harmonics;
}

namespace maps {

// W with T(W) = target and rows that sum to zero. `singular_values` holds one value for all, or one
// per unit of the target's rank; empty gives the shortest period.
Matrix exploration_sequence(MatrixView target, VectorView singular_values = {},
                            MapWeights alpha = kHeun);

// The number of columns of that W, in a time that does not depend on it.
Count shortest_period(MatrixView target, VectorView singular_values = {}, MapWeights alpha = kHeun);

// The W of the given period with the least sum of squares: (46) in the 2-norm. The period must be
// at least shortest_period(target, {}, alpha).
Matrix optimal_sequence(MatrixView target, Count period, MapWeights alpha = kHeun);

// The 4n steps of (9), which go round a square in one variable after another.
Matrix coordinate_sequence(Index n);

// The columns of exploration_sequence(), computed on demand in memory that does not depend on the
// period. It is immutable: copies are cheap, and threads may share one.
class StreamedSequence {
 public:
  explicit StreamedSequence(MatrixView target, VectorView singular_values = {},
                            MapWeights alpha = kHeun);

  Index rows() const { return target_.rows(); }
  Count period() const;

  // Writes columns [first, first + count) as a row-major block of rows() * count numbers, without
  // allocating. With a count of 1 that is the column itself.
  void columns(Count first, Count count, double* out) const;

  const Matrix& target() const { return target_; }
  const Vector& singular_values() const { return singular_values_; }
  MapWeights alpha() const { return alpha_; }

 private:
  friend Matrix area_matrix(const StreamedSequence& sequence, MapWeights alpha);

  Matrix target_;
  Vector singular_values_;
  MapWeights alpha_;
  std::shared_ptr<const detail::Harmonics> harmonics_;
};

// T(W) of (13). For a streamed sequence the time does not depend on the period.
Matrix area_matrix(MatrixView sequence, MapWeights alpha = kHeun);
Matrix area_matrix(const StreamedSequence& sequence, MapWeights alpha = kHeun);

// Entry (p, q) is the area (43) that the partial sums of rows q and p enclose, anticlockwise.
Matrix signed_areas(MatrixView sequence);

}  // namespace maps
}  // namespace pydfo
