#include "methods/barycenter/generation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/constants.hpp"

namespace pydfo::detail::barycentric {
namespace {

// The height, in spreads, charged for overshooting a bound by one standard deviation. More keeps
// the search off the plateau beyond a face; less lets it settle on the face.
constexpr double kOvershootCost = 0.12;
// Every weight but one would vanish if fewer points than this had to count.
constexpr double kLeastEffectiveSize = 1.2;
constexpr double kHuge = 1e300;

}  // namespace

Generation::Generation(Index n, Index capacity) : n_(n), capacity_(capacity) {
  points_.reserve(capacity * n);
  order_.reserve(capacity);
  for (Vector* list : {&values_, &overshoots_, &normalised_, &weights_}) list->reserve(capacity);
}

void Generation::add(const double* z, double value, double overshoot) {
  if (size() == capacity_) return;
  points_.insert(points_.end(), z, z + n_);
  values_.push_back(value);
  overshoots_.push_back(overshoot);
}

void Generation::clear() {
  points_.clear();
  values_.clear();
  overshoots_.clear();
}

void Generation::weigh(std::optional<double> nu) {
  sort_by(values_);
  summarize();
  if (summary_.usable == 0) return;
  const double unit = normalise();
  const double squares = 1 / set_weights(std::min(nu ? *nu * unit : choose_nu(), kHuge));
  // A point cancels its mirror image. The bound is for equal weights, which cancel altogether.
  chance_variance_ = std::max(squares - (1 - squares) / (size() - 1), 0.1 * squares);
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
  summary_.usable = size() - std::count(values_.begin(), values_.end(), kInfinity);
  if (summary_.usable == 0) return;
  const Index middle = summary_.usable / 2;
  summary_.lowest = value(0);
  summary_.median = value(middle);
  // The least of m normal values lies about sqrt(log m) deviations below their median.
  const double depth = std::sqrt(std::log(summary_.usable + 1.0));
  summary_.spread = std::min((value(middle) - value(0)) / depth, kHuge);
  summary_.least_gap = kInfinity;
  for (Index rank = 1; rank < summary_.usable; ++rank) {
    const double gap = value(rank) - value(rank - 1);
    if (gap > 0) summary_.least_gap = std::min(summary_.least_gap, gap);
    const bool clipped = overshoots_[order_[rank]] > 0 && overshoots_[order_[rank - 1]] > 0;
    summary_.has_ties |= gap == 0 && rank <= middle && !clipped;
  }
}

// Heights above the best point, in a unit that follows the scale of f. Returns the unit.
double Generation::normalise() {
  const double gap = summary_.least_gap < kInfinity ? summary_.least_gap : 1;
  const double unit = summary_.spread > 0 ? summary_.spread : gap;
  normalised_.resize(size());
  for (Index k = 0; k < size(); ++k) {
    normalised_[k] = (values_[k] - summary_.lowest) / unit + kOvershootCost * overshoots_[k];
  }
  if (*std::max_element(overshoots_.begin(), overshoots_.end()) > 0) {
    sort_by(normalised_);
    const double least = normalised_[order_[0]];
    for (double& normalised : normalised_) normalised -= least;
  }
  return unit;
}

// The effective size falls as nu grows, so bisect on log nu. The answer lies near one over the
// height of the first point that should not count, however large the heights beyond it.
double Generation::choose_nu() {
  const double wanted = std::max(kEffectiveShare * summary_.usable, kLeastEffectiveSize);
  Index rank = std::min(static_cast<Index>(wanted), summary_.usable - 1);
  while (rank + 1 < summary_.usable && normalised_[order_[rank]] == 0) ++rank;
  const double normalised = std::clamp(normalised_[order_[rank]], 1 / kHuge, kHuge);
  double log_nu = 0;
  for (double step = 1.5; step > 0.04; step /= 2) {
    log_nu += set_weights(std::exp(log_nu) / normalised) > wanted ? step : -step;
  }
  return std::exp(log_nu) / normalised;
}

// Returns the effective number of points.
double Generation::set_weights(double nu) {
  weights_.resize(size());
  double total = 0, squares = 0;
  for (Index k = 0; k < size(); ++k) {
    const double weight = weights_[k] =
        normalised_[k] < kInfinity ? std::exp(-nu * normalised_[k]) : 0;
    total += weight, squares += weight * weight;
  }
  for (double& weight : weights_) weight *= 1 / total;
  return total * total / squares;
}

double Generation::share_above(double value) const {
  double count = 0;
  for (double other : values_)
    count += other == kInfinity ? 0 : other == value ? 0.5 : other > value;
  return count / summary_.usable;
}

void Generation::serialize(Archive& archive) {
  Index count = size();
  archive.bounded(count, 0, capacity_);
  points_.resize(count * n_);
  values_.resize(count);
  overshoots_.resize(count);
  archive.fixed(points_, values_, overshoots_);
  for (Index k = 0; k < count; ++k) {
    archive.require(values_[k] > -kInfinity && overshoots_[k] >= 0 && overshoots_[k] < kInfinity);
  }
}

}  // namespace pydfo::detail::barycentric
