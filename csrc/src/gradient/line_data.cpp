#include "gradient/line_data.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/noise/difference_noise.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// What the noise at x is worth against a cluster's own scatter, in degrees of freedom: more gives
// steadier weights, and follows noise that grows less closely.
constexpr double kCentreFreedom = 4;

}  // namespace

Powers powers_of(double offset) {
  Powers powers;
  double power = 1;
  for (double& entry : powers) entry = power, power *= offset;
  return powers;
}

void LineData::load(const Line& line, const LineSetting& setting) {
  const std::vector<Cluster>& clusters = line.clusters();
  length_ = std::abs(clusters.back().offset);
  walk_ = setting.walk;
  // The rough slope is that of the nearest pair whose change is clear. One that is all noise may be
  // so large that subtracting it would lose every digit.
  const auto clear = std::find_if(clusters.begin(), clusters.end() - 1, [&](const Cluster& one) {
    return std::abs(one.change - setting.change) >= kClearChange * setting.noise;
  });
  const auto opposite = std::find_if(clusters.begin(), clusters.end(), [&](const Cluster& one) {
    return one.offset == -clear->offset;
  });
  const Cluster other = opposite != clusters.end() ? *opposite : Cluster{0, {}, 0, setting.change};
  const double slope = (clear->change - other.change) /
                       (clear->offset * clear->powers[1] - other.offset * other.powers[1]);
  rough_row_ = 1 + static_cast<std::size_t>(clear - clusters.begin());
  // A function that works with its argument rounds it, even where its value is 0.
  noise_ = std::max({setting.noise, rounding_noise(setting.value), rounding_noise(clear->change),
                     1e-290, setting.noise == 0 ? rounding_noise(slope * setting.position) : 0});
  rough_slope_ = slope * length_ / noise_;

  rows_.assign(1, Row{{1}, 0, 0, setting.repeats});
  for (const Cluster& cluster : clusters) {
    const double offset = cluster.offset / length_, change = cluster.change - setting.change;
    const double count = walk_ ? 1 : cluster.count;
    Row row{powers_of(offset), std::abs(offset), 0, count / least_variance(change / noise_)};
    for (int k = 0; k < kTerms; ++k) row.powers[k] *= cluster.powers[k];
    row.value = (change - slope * (cluster.offset * cluster.powers[1])) / noise_;
    rows_.push_back(row);
  }
  if (setting.random) measure_excess(line);
  if (walk_) take_increments();
}

// Jumps of height q are noise of variance q^2 / 12 if they are evenly spaced, as in rounding, and
// of variance q |change| if they come at random.
double LineData::least_variance(double change) const {
  return 1 + (walk_ ? std::sqrt(12.0) * std::abs(change) : 0) + square(2 * rounding_noise(change));
}

double LineData::variance_at(double distance, double change) const {
  const auto beside = std::find_if(rows_.begin(), rows_.end() - 1,
                                   [&](const Row& row) { return row.distance >= distance; });
  return least_variance(change) * beside->excess;
}

// Noise may grow with the distance from x, and a heavy tail may not have shown itself there. The
// clusters' variances are made to rise with distance by pooling adjacent violators: on its own, a
// cluster that happened to miss the tail would count most, and bias the mean.
void LineData::measure_excess(const Line& line) {
  struct Block {
    std::size_t first;
    double squares, freedom;
    double excess() const { return (kCentreFreedom + squares) / (kCentreFreedom + freedom); }
  };
  std::vector<Block> blocks;
  for (std::size_t j = 1; j < rows_.size(); ++j) {
    const Cluster& cluster = line.clusters()[j - 1];
    if (cluster.count < 2) continue;
    Block block{j, square(cluster.scatter / noise_) * rows_[j].weight / cluster.count,
                cluster.count - 1};
    for (; !blocks.empty() && blocks.back().excess() >= block.excess(); blocks.pop_back()) {
      const Block& inner = blocks.back();
      block = {inner.first, inner.squares + block.squares, inner.freedom + block.freedom};
    }
    blocks.push_back(block);
  }
  for (std::size_t j = rows_.size() - 1; !blocks.empty(); --j) {
    rows_[j].excess = std::clamp(blocks.back().excess(), 1.0, 1e100);
    rows_[j].weight /= rows_[j].excess;
    if (j == blocks.back().first) blocks.pop_back();
  }
}

// A random walk has independent steps from each row to the next on the same side.
void LineData::take_increments() {
  increments_ = rows_;
  const Row* inner[2] = {&rows_[0], &rows_[0]};
  for (std::size_t j = 1; j < rows_.size(); ++j) {
    const Row& from = *std::exchange(inner[rows_[j].powers[1] > 0], &rows_[j]);
    Row& step = increments_[j];
    for (int k = 0; k < kTerms; ++k) step.powers[k] -= from.powers[k];
    step.value -= from.value;
    step.weight = 1 / (1 + least_variance(change_of(step)));
  }
}

}  // namespace pydfo::detail::derivative
