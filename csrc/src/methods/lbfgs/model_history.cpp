#include "methods/lbfgs/model_history.hpp"

#include <cmath>

namespace pydfo::detail::lbfgs {
namespace {

// For the local model, in steps: more samples and more smoothing, against more bias.
constexpr double kLocalRadius = 3;
constexpr double kLocalSmoothing = 3;

}  // namespace

void ModelHistory::add(const VectorXd& x, double value) {
  if (samples_.size() < capacity_) return samples_.add(x.data(), value);
  samples_.replace(oldest_, x.data(), value);
  oldest_ = (oldest_ + 1) % capacity_;
}

std::optional<simplex::GlobalModel> ModelHistory::fit(std::optional<double> smoothing,
                                                      double noise) const {
  const auto points = as_eigen(samples_.points());
  const auto values = as_eigen(samples_.values());
  if (points.rows() <= points.cols()) return std::nullopt;
  if (!smoothing) {  // The noise's variance over the kernel's, which spans the values in a radius.
    const double radius = (points.rowwise() - points.row(0)).cwiseAbs().maxCoeff();
    const double share = noise / std::max(values.maxCoeff() - values.minCoeff(), noise);
    smoothing = std::fmin(share * share * radius * radius * radius, 1 / kTiniest);
  }
  return simplex::GlobalModel(samples_.points(), samples_.values(), *smoothing);
}

// The cubic kernel is left only what the frame's quadratic does not explain.
void ModelHistory::smooth(const Iterate& iterate, Reading& reading) const {
  const Index n = iterate.x.size();
  Samples near(n);
  for (Index j = 0; j < samples_.size(); ++j) {
    const VectorXd move = reading.frame.coordinates(as_eigen(samples_.points().row(j)) - iterate.x);
    const VectorXd position = move.cwiseQuotient(reading.steps);
    const double rest = samples_.value(j) - iterate.value - move.dot(reading.slopes) -
                        move.cwiseAbs2().dot(reading.frame.curvatures) / 2;
    if (position.norm() <= kLocalRadius && std::isfinite(rest)) near.add(position.data(), rest);
  }
  if (near.size() <= n) return;
  const Vector slopes =
      simplex::GlobalModel(near.points(), near.values(), kLocalSmoothing).gradient(Vector(n));
  if (as_eigen(slopes).allFinite()) reading.slopes += as_eigen(slopes).cwiseQuotient(reading.steps);
}

void ModelHistory::serialize(Archive& archive) {
  samples_.serialize_values(archive);
  archive.require(samples_.size() <= capacity_);
  archive.bounded(oldest_, 0, std::max<Index>(samples_.size() - 1, 0));
}

}  // namespace pydfo::detail::lbfgs
