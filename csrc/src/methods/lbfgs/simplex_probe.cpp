#include "methods/lbfgs/simplex_probe.hpp"

#include <cmath>
#include <numeric>

#include "numerics/noise/difference_noise.hpp"

namespace pydfo::detail::lbfgs {
namespace {

constexpr int kMostRounds = 6;  // Enough to outlast chance failures among thousands of points.

}  // namespace

void SimplexProbe::start(VectorXd steps, double noise, double limit, bool unbias) {
  steps_ = std::move(steps);
  noise_ = noise, limit_ = limit, unbias_ = unbias;
  round_ = 0;
  build();
  wanted_.resize(directions_.size());
  std::iota(wanted_.begin(), wanted_.end(), 0);
}

void SimplexProbe::build() {
  directions_.clear();
  Vector curvatures;
  for (Index k = 0; k < problem_.n; ++k) {
    const double curvature = reading_.frame.curvatures[k] * steps_[k] * steps_[k];
    if (!(steps_[k] > 0) || !std::isfinite(curvature)) continue;
    directions_.push_back(k);
    curvatures.push_back(curvature);
  }
  differences_.assign(directions_.size(), 0);
  if (!directions_.empty()) set_ = simplex::SampleSet::from_diagonal(curvatures, noise_, limit_);
}

VectorXd SimplexProbe::coordinates(Index column) const {
  Vector entries(directions_.size());
  set_->column(column, entries.data());
  VectorXd result = VectorXd::Zero(problem_.n);
  for (Index j = 0; j < set_->size(); ++j) {
    result[directions_[j]] = entries[j] * steps_[directions_[j]];
  }
  return result;
}

void SimplexProbe::place(Index i, VectorXd& point) {
  point += side() * reading_.frame.move(coordinates(wanted_[i]));
}

void SimplexProbe::tell(const double* values) {
  std::vector<Index> failed;
  for (Index i = 0; i < size(); ++i) {
    const Index column = wanted_[i];
    double difference = values[i] - iterate_.value;
    if (side() < 0) {  // f(x + s) + f(x - s) - 2 f(x) = s' H s.
      difference = coordinates(column).cwiseAbs2().dot(reading_.frame.curvatures) - difference;
    }
    differences_[column] = difference;
    if (!std::isfinite(difference)) failed.push_back(column);
  }
  if (failed.empty()) finish();
  // Several points that all fail again are no accident.
  const bool blocked = round_ > 0 && failed.size() == wanted_.size() && failed.size() > 2;
  if (++round_ == kMostRounds || blocked) failed.clear();
  wanted_ = std::move(failed);
}

void SimplexProbe::finish() {
  const Vector slopes = set_->gradient(differences_), bias = set_->bias();
  const Vector variances = set_->unit_variances();
  for (Index j = 0; j < set_->size(); ++j) {
    const Index k = directions_[j];
    const double slope = (slopes[j] - (unbias_ ? bias[j] : 0)) / steps_[k];
    if (!std::isfinite(slope)) continue;
    reading_.slopes[k] = slope;
    reading_.errors[k] =
        std::hypot(iterate_.noise * std::sqrt(variances[j]), unbias_ ? 0 : bias[j]) / steps_[k];
    reading_.steps[k] = steps_[k] * set_->lengths()[j];
  }
}

void SimplexProbe::serialize(Archive& archive) {
  wanted_.resize(archive.length(size()));
  if (wanted_.empty()) return;
  steps_.resize(problem_.n);
  archive.fixed(steps_);
  archive(noise_, limit_, unbias_);
  archive.bounded(round_, 0, kMostRounds - 1);
  if (archive.loading()) build();
  archive.fixed(differences_);
  for (Index& column : wanted_) {
    archive.bounded(column, 0, static_cast<Index>(directions_.size()) - 1);
  }
}

}  // namespace pydfo::detail::lbfgs
