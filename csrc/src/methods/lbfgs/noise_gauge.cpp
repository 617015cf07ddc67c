#include "methods/lbfgs/noise_gauge.hpp"
#include "method/failure.hpp"
#include "numerics/vectors.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::lbfgs {
namespace {

constexpr std::size_t kFirstValues = 4;  // At the start, if they differ: cost against accuracy.
constexpr int kMostFailures = 3;         // Repeats lost before the gauge gives up on an iterate.
constexpr double kDisagreement = 6;      // Two values this many deviations apart call for a third.
constexpr double kArithmetic = 1e-11;    // Noise this far below the value is taken for rounding.
constexpr double kSameLevel = 10;        // Two tables within this factor see the same noise.

}  // namespace

NoiseGauge::NoiseGauge(const Problem& problem, const Iterate& iterate, Random& random)
    : problem_(problem),
      iterate_(iterate),
      random_(random),
      units_(as_eigen(problem.scale)),
      table_(problem.lower, problem.upper) {}

void NoiseGauge::measure(const VectorXd& units) {
  repeat(true);
  units_ = units;
  thorough_ = true;
}

void NoiseGauge::adopt(const Vector& repeats, const VectorXd& units) {
  measure(units);
  values_.assign(repeats.begin(), repeats.begin() + std::min(repeats.size(), kFirstValues));
  if (values_.size() > 1 || problem_.noise) finish_repeats();
}

void NoiseGauge::repeat(bool suspect) {
  values_.assign(1, iterate_.value);
  failures_ = 0;
  thorough_ = false;
  stage_ = random() || (suspect && problem_.noise != 0.0) ? Stage::repeating : Stage::idle;
}

Index NoiseGauge::size() const {
  return stage_ == Stage::tabulating ? table_.size() : stage_ == Stage::repeating;
}

void NoiseGauge::place(Index i, VectorXd& point) {
  if (stage_ == Stage::tabulating) std::copy_n(table_.point(i), problem_.n, point.data());
}

void NoiseGauge::tell(const double* values) {
  if (stage_ == Stage::tabulating) {
    table_.tell(values);
    if (table_.size() == 0) finish_table();
    return;
  }
  if (values[0] == kFailed) {
    ++failures_;
  } else {
    if (is_penalty(values_[0], values[0])) values_.clear();
    values_.push_back(values[0]);
  }
  if (failures_ >= kMostFailures || !wants_another_repeat()) finish_repeats();
}

bool NoiseGauge::wants_another_repeat() const {
  if (values_.size() < 2) return true;
  const double gap = std::abs(values_[1] - values_[0]);
  if (!random()) return gap > 0 && values_.size() < kFirstValues;
  return values_.size() == 2 && gap > kDisagreement * at(values_[1]);
}

void NoiseGauge::finish_repeats() {
  const double level = value();
  if (!random() &&
      std::count(values_.begin(), values_.end(), level) ==
          std::max<Index>(length(values_) - 1, 2) &&
      values_.size() > 2) {
    glitches_ = true;
    values_.assign(2, level);  // The odd one out is a glitch, and no sign of noise.
  }
  for (std::size_t j = 1; j < values_.size(); ++j) repeats_.add_pair(values_[j - 1], values_[j]);
  stage_ = Stage::idle;
  if (!thorough_ || problem_.noise || repeats_.at(level) > kArithmetic * std::abs(level)) return;
  table_.start(iterate_.x, {level}, units_, random_);
  stage_ = Stage::tabulating;
  if (table_.size() == 0) finish_table();
}

void NoiseGauge::finish_table() {
  const double noise = table_.level().noise;
  if (std::abs(value()) * kSameLevel < table_level_) {  // The value has fallen. Has the noise?
    table_additive_ = kSameLevel * noise > table_noise_;
  }
  table_noise_ = noise;
  table_level_ = std::abs(value());
  stage_ = Stage::idle;
}

// The median, which for two values is their mean.
double NoiseGauge::value() const {
  Vector sorted = values_;
  std::sort(sorted.begin(), sorted.end());
  const double low = sorted[(sorted.size() - 1) / 2], high = sorted[sorted.size() / 2];
  return low == high ? low : low / 2 + high / 2;
}

double NoiseGauge::at(double level) const {
  const double size = std::abs(level);
  const double share = table_additive_ || size >= table_level_ ? 1 : size / table_level_;
  return std::max(problem_.noise.value_or(std::max(repeats_.at(level), share * table_noise_)),
                  rounding_noise(level));
}

bool NoiseGauge::exact() const {
  return at(iterate_.value) <= kArithmetic * std::abs(iterate_.value);
}

void NoiseGauge::describe(Estimate& estimate) const {
  if (repeats_.freedom() == 0) return;
  estimate.randomness = random() ? Randomness::random : Randomness::repeatable;
  estimate.noise = 0;
  estimate.binding = glitches_;  // The lowest sample is then likely to be one.
  if (random()) estimate.noise_freedom = repeats_.freedom();
}

void NoiseGauge::serialize(Archive& archive) {
  archive.bounded(stage_, Stage::idle, Stage::tabulating);
  archive.resizable(values_);
  archive.require(!values_.empty() && values_.size() <= kFirstValues);
  archive.fixed(units_);
  archive(thorough_, glitches_, failures_, repeats_, table_, table_noise_, table_level_,
          table_additive_);
}

}  // namespace pydfo::detail::lbfgs
