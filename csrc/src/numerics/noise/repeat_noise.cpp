#include "numerics/noise/repeat_noise.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail {
namespace {

// A group this many times wider than the median group holds an outlier. Chance alone must not.
constexpr double kWildRatio = 30;
// The deviance charged for calling a group wild, so that a wrong law cannot hide its misfits.
constexpr double kWildDeviance = 10;
// The evidence, as deviance, that each power needs: additive noise is the safest guess.
constexpr std::array<double, 3> kLawDeviance = {0, 4, 1};

// Noise above this share of a value hides the value's size, on which it then cannot be said to
// depend.
constexpr double kMostRelativeNoise = 1;

// The standard deviation at `level` over that at `reference`.
double growth(double level, double reference, int power) {
  if (power == 0) return 1;
  const double ratio = level / reference;
  return power == 1 ? std::sqrt(ratio) : ratio;
}

}  // namespace

void RepeatNoise::add_pair(double first, double second) {
  add_group(0.5 * first + 0.5 * second, std::abs(first - second) * std::sqrt(0.5), 2);
}

void RepeatNoise::add_group(double mean, double deviation, Index count) {
  if (!std::isfinite(mean) || !std::isfinite(deviation) || count < 2) return;
  if (size_ == kGroups) std::copy(groups_.begin() + 1, groups_.begin() + size_--, groups_.begin());
  groups_[size_++] = {std::abs(mean), deviation, count - 1.0};
  choose_law();
}

double RepeatNoise::at(double level) const {
  return deviation_ * growth(std::abs(level), latest_level(), power_);
}

RepeatNoise::Fit RepeatNoise::fit(int power) const {
  std::array<double, kGroups> growths, deviations, positive;
  Index positives = 0;
  for (Index i = 0; i < size_; ++i) {
    growths[i] = growth(groups_[i].level, latest_level(), power);
    deviations[i] = groups_[i].deviation / growths[i];
    if (!std::isfinite(growths[i] + deviations[i])) return {0, 0, kInfinity};
    if (deviations[i] > 0) positive[positives++] = deviations[i];
  }
  const auto middle = positive.begin() + positives / 2;
  std::nth_element(positive.begin(), middle, positive.begin() + positives);
  const double median = positives ? *middle : 1;

  // The deviance is -2 log likelihood of normal errors, less what all laws have in common.
  double squares = 0, freedom = 0, deviance = kLawDeviance[power];
  for (Index i = 0; i < size_; ++i) {
    const double ratio = deviations[i] / median, weight = groups_[i].freedom;
    if (ratio > kWildRatio) {
      deviance += 2 * weight * std::log(groups_[i].deviation) + kWildDeviance;
    } else {
      squares += weight * ratio * ratio, freedom += weight;
      if (power > 0) deviance += 2 * weight * std::log(growths[i]);
    }
  }
  if (squares == 0) return {0, freedom, deviance};
  const double deviation = median * std::sqrt(squares / freedom);
  return {deviation, freedom, deviance + 2 * freedom * std::log(deviation)};
}

void RepeatNoise::choose_law() {
  Fit best = fit(power_ = 0);
  for (int power = 1; power <= 2 && best.deviation > 0; ++power) {
    const Fit other = fit(power);
    const bool level_known = other.deviation < kMostRelativeNoise * latest_level();
    if (level_known && other.deviance < best.deviance) best = other, power_ = power;
  }
  deviation_ = best.deviation, freedom_ = best.freedom;
}

void RepeatNoise::serialize(Archive& archive) {
  archive.bounded(size_, 0, kGroups);
  for (Index i = 0; i < size_; ++i) {
    auto& [level, deviation, freedom] = groups_[i];
    archive(level, deviation, freedom);
    archive.require(deviation >= 0 && level >= 0 && std::max(deviation, level) < kInfinity);
    archive.require(1 <= freedom && freedom < 0x1p63);
  }
  if (archive.loading()) choose_law();
}

}  // namespace pydfo::detail
