#include "gradient/noise_probe.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr Count kCentreRetries =
    3;  // Survives chance failures, and delays the error for real ones.
// Repeats that differ by less than this share of the value may be a parallel sum's, with a solver's
// larger noise hidden behind them.
constexpr double kJitter = 1e-12;
constexpr Count kRepeatsAtOnce = 4096;

}  // namespace

void NoiseProbe::evaluate_centre(BasePoint& base, Count spare, Gate::Next next) {
  base_ = &base;
  base.outputs = 0;
  repeat(1, [this, spare, next] { retry_centre(std::min(spare, kCentreRetries), next); });
}

void NoiseProbe::retry_centre(Count spare, Gate::Next next) {
  if (base_->repeats > 0 || spare <= 0) return next();
  repeat(1, [this, spare, next] { retry_centre(spare - 1, next); });
}

void NoiseProbe::repeat(Count count, Gate::Next next) {
  gate_.evaluate(
      count, [this](Index) { return base_->x.data(); },
      [this, count, next](const double* values) {
        for (Index j = 0; j < count; ++j) absorb(values + j * gate_.outputs());
        next();
      });
}

// Welford's update, on the standard deviation so that nothing overflows.
void NoiseProbe::absorb(const double* values) {
  BasePoint& base = *base_;
  if (base.outputs == 0) {
    base.outputs = gate_.outputs();
    base.values.assign(base.outputs, kNaN);
    base.noise.assign(base.outputs, {kNaN, 0});
    counts_.assign(base.outputs, 0);
    spreads_ = counts_;
  }
  for (Index k = 0; k < base.outputs; ++k) {
    double &mean = base.values[k], &count = counts_[k];
    if (!std::isfinite(values[k]) || (count > 0 && is_failure(values[k], mean))) continue;
    if (is_failure(mean, values[k])) {
      mean = values[k], count = 1, spreads_[k] = 0;
      continue;
    }
    const double change = values[k] - mean;
    spreads_[k] =
        std::hypot(spreads_[k] * std::sqrt((count - 1) / count), change / std::sqrt(count + 1));
    mean += change / ++count;
  }
  base.repeats = *std::min_element(counts_.begin(), counts_.end());
}

bool NoiseProbe::differs(Index output) const {
  return spreads_[output] > kJitter * std::abs(base_->values[output]);
}

void NoiseProbe::measure_noise(BasePoint& base, Count points, Count most, Gate::Next next) {
  base_ = &base;
  most = std::min(most, gate_.remaining());
  points_ = std::min(points, most);
  limit_ = gate_.spent() + most;
  tables_.reset();
  if (most <= 0) return next();
  repeat(base.repeats < 2 ? 1 : 0, [this, next] {
    bool any = base_->repeats < 2;
    for (Index k = 0; k < base_->outputs; ++k) any = any || differs(k);
    repeat_further(any ? points_ - 1 : 0, [this, next] {
      start_tables();
      read_tables(next);
    });
  });
}

// Only if the repeats of some output agree.
void NoiseProbe::start_tables() {
  bool needed = false;
  for (Index k = 0; k < base_->outputs; ++k) needed = needed || !differs(k);
  const Count left = limit_ - gate_.spent();
  if (!needed || left < DifferenceNoise::kFewestPoints) return;
  // Long tables only if there is room for several.
  const Count usual = std::min<Count>(DifferenceNoise::kUsualPoints, left);
  tables_.emplace(base_->lower, base_->upper, base_->outputs,
                  std::max(std::min(points_, left / 4), usual));
  if (seeks_jumps) tables_->look_for_jumps();
  Vector reach = base_->reach;
  for (double& entry : reach) entry /= 2;
  tables_->start(base_->x, base_->values, base_->scale, random_, reach);
}

void NoiseProbe::repeat_further(Count count, Gate::Next next) {
  if (count <= 0 || gate_.remaining() == 0) return next();
  const Count now = std::min(count, kRepeatsAtOnce);
  repeat(now, [this, left = count - now, next] { repeat_further(left, next); });
}

void NoiseProbe::read_tables(Gate::Next next) {
  if (!tables_ || tables_->size() == 0 || gate_.stopped() ||
      gate_.spent() + tables_->size() > limit_) {
    conclude();
    return next();
  }
  gate_.evaluate(
      tables_->size(), [this](Index i) { return tables_->point(i); },
      [this, next](const double* values) {
        tables_->tell(values);
        read_tables(next);
      });
}

void NoiseProbe::conclude() {
  for (Index k = 0; k < base_->outputs; ++k) {
    NoiseLevel& level = base_->noise[k];
    if (spreads_[k] > 0) level = {spreads_[k], counts_[k] - 1}, base_->random = true;
    if (tables_ && !differs(k) && !(tables_->level(k).noise < level.noise))
      level = tables_->level(k);
  }
}

}  // namespace pydfo::detail::derivative
