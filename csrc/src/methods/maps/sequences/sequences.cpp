#include "pydfo/maps/sequences.hpp"

#include "methods/maps/sequences/arguments.hpp"
#include "methods/maps/sequences/harmonics.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::maps {
namespace {

using detail::fail;

// Columns per matrix product in area_matrix: enough to run at full speed, few enough for the cache.
constexpr Index kAreaBlock = 256;

Matrix stored(detail::TargetParts parts, Count period) {
  detail::require_storable_sequence(parts.rows, period);
  Matrix sequence(parts.rows, period);
  detail::Harmonics(std::move(parts), period).write(0, period, sequence.data());
  return sequence;
}

}  // namespace

Matrix exploration_sequence(MatrixView target, VectorView singular_values, MapWeights alpha) {
  detail::TargetParts parts = detail::split_target(target, singular_values, alpha);
  const Count period = detail::shortest_period(parts);
  return stored(std::move(parts), period);
}

Count shortest_period(MatrixView target, VectorView singular_values, MapWeights alpha) {
  return detail::shortest_period(detail::split_target(target, singular_values, alpha));
}

Matrix optimal_sequence(MatrixView target, Count period, MapWeights alpha) {
  detail::TargetParts parts = detail::split_target(target, {}, alpha);
  const Count shortest = detail::shortest_period(parts);
  if (period < shortest) fail("period is ", period, ": this target needs at least ", shortest);
  return stored(std::move(parts), period);
}

Matrix coordinate_sequence(Index n) {
  if (n < 1) fail("n is ", n, ": it must be at least 1");
  detail::require_storable("the coordinate sequence", 2.0 * n, 4.0 * n,
                           "a map that is given no sequence runs it without storing it");
  Matrix sequence(2 * n, 4 * n);
  for (Index i = 0; i < n; ++i) {
    sequence(i, 4 * i) = sequence(n + i, 4 * i + 1) = 1;
    sequence(i, 4 * i + 2) = sequence(n + i, 4 * i + 3) = -1;
  }
  return sequence;
}

StreamedSequence::StreamedSequence(MatrixView target, VectorView singular_values, MapWeights alpha)
    : target_(target),
      singular_values_(singular_values.begin(), singular_values.end()),
      alpha_(alpha) {
  detail::TargetParts parts = detail::split_target(target, singular_values, alpha);
  const Count shortest = detail::shortest_period(parts);
  harmonics_ = std::make_shared<const detail::Harmonics>(std::move(parts), shortest);
}

Count StreamedSequence::period() const { return harmonics_->period(); }

void StreamedSequence::columns(Count first, Count count, double* out) const {
  if (first < 0 || count < 0 || count > period() - first) {
    fail(count, " columns from column ", first, " do not lie within the period of ", period());
  }
  harmonics_->write(first, count, out);
}

Matrix area_matrix(const StreamedSequence& sequence, MapWeights alpha) {
  detail::validate(alpha);
  return sequence.harmonics_->area_matrix(alpha);
}

// (13) is the sum over steps of w (alpha_2 w + (alpha_1 + alpha_2)^2 (the steps before))'.
Matrix area_matrix(MatrixView sequence, MapWeights alpha) {
  const Index rows = sequence.rows(), period = sequence.cols();
  detail::validate(alpha);
  detail::require_storable("the area matrix", rows, rows, "a sequence has one column per step");
  detail::require_finite("sequence", sequence);
  const double squared_sum = 2 * detail::area_unit(alpha);
  detail::MatrixXd areas = detail::MatrixXd::Zero(rows, rows), steps, partners;
  Vector before(rows);
  for (Index first = 0; first < period; first += kAreaBlock) {
    const Index count = std::min(kAreaBlock, period - first);
    steps.resize(count, rows);
    partners.resize(count, rows);
    for (Index row = 0; row < rows; ++row) {
      for (Index j = 0; j < count; ++j) {
        const double step = steps(j, row) = sequence(row, first + j);
        partners(j, row) = alpha.second * step + squared_sum * before[row];
        before[row] += step;
      }
    }
    areas += detail::transposed_product(steps, partners);
  }
  return detail::to_matrix(areas);
}

// The shoelace formula is the skew-symmetric part of T(W) for Heun's weights (Lemma 6).
Matrix signed_areas(MatrixView sequence) {
  const Matrix areas = area_matrix(sequence, kHeun);
  Matrix skew(areas.rows(), areas.cols());
  for (Index p = 0; p < areas.rows(); ++p) {
    for (Index q = 0; q < areas.cols(); ++q) skew(p, q) = (areas(p, q) - areas(q, p)) / 2;
  }
  return skew;
}

}  // namespace pydfo::maps
