#include "barycenter/generation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "barycenter/knob.hpp"
#include "numerics/constants.hpp"

namespace pydfo::detail {
namespace {

KNOB(kPenalty, 0.3);
KNOB(kNuSteps, 12);

}  // namespace

Generation::Generation(Index n, Index capacity) : n_(n), capacity_(capacity) {
  points_.reserve(capacity * n);
  order_.reserve(capacity);
  for (Vector* list : {&values_, &overshoots_, &heights_, &weights_}) list->reserve(capacity);
}

void Generation::add(const double* z, double value, double overshoot) {
  points_.insert(points_.end(), z, z + n_);
  values_.push_back(value);
  overshoots_.push_back(overshoot);
}

void Generation::clear() {
  points_.clear();
  values_.clear();
  overshoots_.clear();
}

void Generation::sort_by(const Vector& keys) {
  order_.resize(size());
  std::iota(order_.begin(), order_.end(), 0);
  std::sort(order_.begin(), order_.end(),
            [&](Index a, Index b) { return keys[a] < keys[b] || (keys[a] == keys[b] && a < b); });
}

void Generation::summarize() {
  const auto value = [&](Index rank) { return values_[order_[rank]]; };
  summary_ = {};
  summary_.finite = size() - std::count(values_.begin(), values_.end(), kInfinity);
  if (summary_.finite == 0) return;
  const Index middle = summary_.finite / 2;
  summary_.lowest = value(0);
  summary_.median = value(middle);
  summary_.spread = (value(middle) - value(0)) / std::sqrt(std::log(summary_.finite + 1.0));
  summary_.least_gap = kInfinity;
  for (Index rank = 1; rank < summary_.finite; ++rank) {
    const double gap = value(rank) - value(rank - 1);
    if (gap > 0) summary_.least_gap = std::min(summary_.least_gap, gap);
    const bool clipped = overshoots_[order_[rank]] > 0 && overshoots_[order_[rank - 1]] > 0;
    summary_.has_ties |= gap == 0 && rank <= middle && !clipped;
  }
}

// Returns the effective number of points, 1 / sum w^2.
double Generation::set_weights(double nu) {
  double total = 0, squares = 0;
  for (Index k = 0; k < size(); ++k) {
    const double weight = weights_[k] = heights_[k] < kInfinity ? std::exp(-nu * heights_[k]) : 0;
    total += weight, squares += weight * weight;
  }
  for (double& weight : weights_) weight *= 1 / total;
  return total * total / squares;
}

// The effective size falls as nu grows, so bisect on log nu. The answer lies near one over the
// height of the last point that should count, however large the heights beyond it.
double Generation::choose_nu(double effective_size) {
  Index rank = std::min(static_cast<Index>(effective_size), summary_.finite - 1);
  while (rank + 1 < summary_.finite && heights_[order_[rank]] == 0) ++rank;
  const double height = heights_[order_[rank]];
  if (!(height > 0 && height < kInfinity)) return 0;
  double log_nu = 0;
  for (double step = 1.5; step > 0.04; step /= 2) {
    log_nu += set_weights(std::exp(log_nu) / height) > effective_size ? step : -step;
  }
  return std::exp(log_nu) / height;
}

void Generation::weigh(std::optional<double> nu, double share) {
  sort_by(values_);
  summarize();
  weights_.assign(size(), 0.0);
  if (summary_.finite == 0) return;

  // Heights are in units of the spread, so that nothing below depends on the scale of f.
  const double gap = summary_.least_gap < kInfinity ? summary_.least_gap : 1;
  const double unit = std::min(summary_.spread > 0 ? summary_.spread : gap, 1e308);
  heights_.resize(size());
  for (Index k = 0; k < size(); ++k) {
    heights_[k] = (values_[k] - summary_.lowest) / unit + kPenalty * overshoots_[k];
  }
  if (std::any_of(overshoots_.begin(), overshoots_.end(), [](double o) { return o > 0; })) {
    sort_by(heights_);
    const double least = heights_[order_[0]];
    for (double& height : heights_) height -= least;
  }
  set_weights(std::min(nu ? *nu * unit : choose_nu(std::max(share * summary_.finite, 1.2)), 1e300));
}

void Generation::serialize(Archive& archive) {
  archive.resizable(points_);
  archive.resizable(values_);
  archive.resizable(overshoots_);
  archive.require(size() < capacity_ && overshoots_.size() == values_.size() &&
                  static_cast<Index>(points_.size()) == size() * n_);
  for (Index k = 0; k < size(); ++k) {
    archive.require(values_[k] > -kInfinity && overshoots_[k] >= 0 && overshoots_[k] < kInfinity);
  }
}

}  // namespace pydfo::detail
