#include "methods/lbfgs/metric.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::lbfgs {
namespace {

// The share of B's curvature along a move that an update leaves at least: fast against safe.
constexpr double kLeastCurvature = 0.25;
constexpr int kMostFaces = 20;  // Faces of the box that one step explores: time against accuracy.
constexpr double kShortestProjection = 1.0 / 64;  // Of a Newton step: likewise.
// Relative to the diagonal, eigenvalues below this are lost to rounding.
constexpr double kFlattest = 1e-15;

class DenseMetric final : public Metric {
 public:
  explicit DenseMetric(Index n) : matrix_(MatrixXd::Identity(n, n)) {}

  void reset(const VectorXd& diagonal) override { matrix_ = diagonal.asDiagonal(); }
  VectorXd diagonal() const override { return matrix_.diagonal(); }
  VectorXd times(const VectorXd& vector) const override { return matrix_ * vector; }

  VectorXd solve(const VectorXd& vector, const Mask& held) const override {
    const VectorXd scales = units().cwiseProduct(indicator(held, false));
    for (double ridge = kFlattest; ridge < 1; ridge *= 100) {
      MatrixXd factor = scales.asDiagonal() * matrix_ * scales.asDiagonal();
      factor.diagonal().setConstant(1 + ridge);
      if (!cholesky_in_place(factor)) continue;
      const VectorXd scaled = scales.cwiseProduct(vector);
      return scales.asDiagonal() * solve_lower_transposed(factor, solve_lower(factor, scaled));
    }
    return scales.cwiseAbs2().cwiseProduct(vector);
  }

  Frame frame(const Mask& held) const override {
    Frame result = Frame::aligned(matrix_, units(), held);
    result.curvatures = result.curvatures.cwiseMax(kFlattest * result.curvatures.maxCoeff());
    return result;
  }

  // Stretches each direction, which keeps the correlations between them.
  void rescale(const Frame& frame, const VectorXd& curvatures) override {
    MatrixXd inner = frame.units.asDiagonal() * matrix_ * frame.units.asDiagonal();
    if (frame.rotated()) inner = transposed_product(frame.basis, product(inner, frame.basis));
    const VectorXd stretch =
        curvatures.cwiseQuotient(frame.curvatures.cwiseMax(inner.diagonal())).cwiseSqrt();
    inner = stretch.asDiagonal() * inner * stretch.asDiagonal();
    inner.diagonal() = curvatures;
    if (frame.rotated()) inner = product(frame.dual, product(frame.dual, inner).transpose());
    const VectorXd inverse = frame.units.cwiseInverse();
    adopt(inverse.asDiagonal() * ((inner + inner.transpose()) / 2) * inverse.asDiagonal());
  }

  void serialize(Archive& archive) override { archive.fixed(matrix_); }

 private:
  // In these B has a unit diagonal, whatever the units of the variables.
  VectorXd units() const { return matrix_.diagonal().cwiseSqrt().cwiseInverse(); }

  void absorb(const VectorXd& move, const VectorXd& change, const VectorXd& image) override {
    const VectorXd added = change / std::sqrt(move.dot(change));
    const VectorXd removed = image / std::sqrt(move.dot(image));
    adopt(matrix_ - removed * removed.transpose() + added * added.transpose());
  }

  void adopt(MatrixXd matrix) {
    if (matrix.allFinite() && matrix.diagonal().minCoeff() > 0) matrix_ = std::move(matrix);
  }

  MatrixXd matrix_;
};

// B = D + sum of a a' - r r', the BFGS updates unrolled, which unlike the two-loop recursion can be
// inverted on a face of the box.
class LimitedMetric final : public Metric {
 public:
  LimitedMetric(Index n, Index memory) : memory_(memory) { reset(VectorXd::Ones(n)); }

  void reset(const VectorXd& diagonal) override {
    diagonal_ = diagonal;
    pairs_.clear();
    unroll();
  }

  VectorXd diagonal() const override { return diagonal_; }

  VectorXd times(const VectorXd& vector) const override {
    return partial_times(vector, terms_.cols());
  }

  // Woodbury's identity.
  VectorXd solve(const VectorXd& vector, const Mask& held) const override {
    const VectorXd inverse = indicator(held, false).cwiseQuotient(base_);
    const VectorXd plain = inverse.cwiseProduct(vector);
    if (terms_.cols() == 0) return plain;
    const MatrixXd scaled = inverse.asDiagonal() * terms_;
    MatrixXd inner = transposed_product(terms_, scaled);
    for (Index j = 0; j < inner.rows(); ++j) inner(j, j) += sign(j);
    const VectorXd result =
        plain - product(scaled, detail::solve(inner, transposed_product(terms_, plain)));
    return result.allFinite() && result.dot(vector) > 0 ? result : plain;
  }

  Frame frame(const Mask&) const override {
    return {diagonal_.cwiseSqrt().cwiseInverse(), {}, {}, VectorXd::Ones(diagonal_.size())};
  }

  void rescale(const Frame& frame, const VectorXd& curvatures) override {
    adopt(curvatures.cwiseQuotient(frame.units).cwiseQuotient(frame.units));
    measured_ = true;
    unroll();
  }

  void serialize(Archive& archive) override {
    const Index n = diagonal_.size();
    archive.fixed(diagonal_);
    archive(measured_);
    pairs_.resize(archive.length(static_cast<Index>(pairs_.size()), 2 * n), {diagonal_, diagonal_});
    archive.require(static_cast<Index>(pairs_.size()) <= memory_);
    for (Pair& pair : pairs_) archive.fixed(pair.move, pair.change);
    if (archive.loading()) unroll();
  }

 private:
  struct Pair {
    VectorXd move, change;
  };

  static double sign(Index term) { return term % 2 == 0 ? 1 : -1; }

  VectorXd partial_times(const VectorXd& vector, Index terms) const {
    VectorXd result = base_.cwiseProduct(vector);
    for (Index j = 0; j < terms; ++j) result += sign(j) * terms_.col(j).dot(vector) * terms_.col(j);
    return result;
  }

  // The multiple of the diagonal that agrees with a pair.
  VectorXd matched(const Pair& pair) const {
    return diagonal_ *
           (pair.change.cwiseQuotient(diagonal_).dot(pair.change) / pair.move.dot(pair.change));
  }

  // Unless it has just been measured, the diagonal becomes that of its own BFGS update.
  void absorb(const VectorXd& move, const VectorXd& change, const VectorXd&) override {
    if (static_cast<Index>(pairs_.size()) == memory_) pairs_.erase(pairs_.begin());
    pairs_.push_back({move, change});
    if (!measured_) {
      const VectorXd start = matched(pairs_.back()), image = start.cwiseProduct(move);
      adopt(start + (change / std::sqrt(move.dot(change))).cwiseAbs2() -
            (image / std::sqrt(move.dot(image))).cwiseAbs2());
    }
    measured_ = false;
    unroll();
  }

  void adopt(VectorXd diagonal) {
    if (diagonal.allFinite() && diagonal.minCoeff() > 0) diagonal_ = std::move(diagonal);
  }

  void unroll() {
    base_ = pairs_.empty() ? diagonal_ : matched(pairs_.back());
    terms_.resize(diagonal_.size(), 2 * static_cast<Index>(pairs_.size()));
    Index used = 0;
    for (const auto& [move, change] : pairs_) {
      const VectorXd image = partial_times(move, used);
      terms_.col(used) = change / std::sqrt(move.dot(change));
      terms_.col(used + 1) = image / std::sqrt(move.dot(image));
      if (terms_.middleCols(used, 2).allFinite()) used += 2;
    }
    terms_.conservativeResize(Eigen::NoChange, used);
  }

  Index memory_;
  VectorXd diagonal_;  // An estimate of the Hessian's.
  bool measured_ = false;
  std::vector<Pair> pairs_;  // Oldest first.
  VectorXd base_;            // D.
  MatrixXd terms_;           // a and r in turn.
};

}  // namespace

void Metric::update(const VectorXd& move, VectorXd change) {
  const VectorXd image = times(move);
  const double expected = move.dot(image), found = move.dot(change);
  if (!(expected > 0) || !std::isfinite(expected + found)) return;
  if (found < kLeastCurvature * expected) {
    const double share = (1 - kLeastCurvature) * expected / (expected - found);
    change = share * change + (1 - share) * image;
  }
  if (move.dot(change) > 0) absorb(move, change, image);
}

// Newton steps on ever smaller faces. Each is projected onto the box, and halved until that does
// better than stopping at the first bound.
VectorXd Metric::step(const VectorXd& x, const VectorXd& gradient, const Problem& problem) const {
  const Index n = x.size();
  Mask held(n);
  if (!problem.bounded) return -solve(gradient, held);
  const VectorXd low = as_eigen(problem.lower) - x, high = as_eigen(problem.upper) - x;
  const auto model = [&](const VectorXd& p) { return p.dot(gradient + times(p) / 2); };
  for (Index i = 0; i < n; ++i) held[i] = (gradient[i] > 0 ? low[i] : high[i]) == 0;
  VectorXd p = VectorXd::Zero(n);
  for (int face = 0; face < kMostFaces; ++face) {
    const VectorXd newton = -solve(gradient + times(p), held);
    const auto wall = [&](Index i) { return newton[i] > 0 ? high[i] : low[i]; };
    const auto projected = [&](double t) -> VectorXd {
      return (p + t * newton).cwiseMax(low).cwiseMin(high);
    };
    double free_share = 1;
    Index first = -1;
    for (Index i = 0; i < n; ++i) {
      const double share = (wall(i) - p[i]) / newton[i];
      if (newton[i] != 0 && share < free_share) free_share = share, first = i;
    }
    if (first < 0) return projected(1);
    VectorXd next = projected(free_share);
    next[first] = wall(first);
    const double to_beat = model(next);
    for (double t = 1; t > std::max(free_share, kShortestProjection); t /= 2) {
      if (model(projected(t)) >= to_beat) continue;
      next = projected(t);
      break;
    }
    p = next;
    for (Index i = 0; i < n; ++i) held[i] = held[i] || (newton[i] != 0 && p[i] == wall(i));
  }
  return p;
}

std::unique_ptr<Metric> make_limited_metric(Index n, Index memory) {
  return std::make_unique<LimitedMetric>(n, memory);
}

std::unique_ptr<Metric> make_dense_metric(Index n) { return std::make_unique<DenseMetric>(n); }

}  // namespace pydfo::detail::lbfgs
