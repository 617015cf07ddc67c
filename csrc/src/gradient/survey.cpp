#include "gradient/survey.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/constants.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr Count kCentreRetries =
    3;  // Survives chance failures, and delays the error for real ones.
// Repeats that differ by less than this share of the value may be a parallel sum's, with a solver's
// larger noise hidden behind them.
constexpr double kJitter = 1e-12;
constexpr Count kRepeatsAtOnce = 4096;

}  // namespace

void Survey::evaluate_centre(Site& site, Count spare, Gate::Next next) {
  site_ = &site;
  site.outputs = 0;
  repeat(1, [this, spare, next] { retry_centre(std::min(spare, kCentreRetries), next); });
}

void Survey::retry_centre(Count spare, Gate::Next next) {
  if (site_->repeats > 0 || spare <= 0) return next();
  repeat(1, [this, spare, next] { retry_centre(spare - 1, next); });
}

void Survey::repeat(Count count, Gate::Next next) {
  gate_.evaluate(
      count, [this](Index) { return site_->x.data(); },
      [this, count, next](const double* values) {
        for (Index j = 0; j < count; ++j) absorb(values + j * gate_.outputs());
        next();
      });
}

// Welford's update, on the standard deviation so that nothing overflows.
void Survey::absorb(const double* values) {
  Site& site = *site_;
  if (site.outputs == 0) {
    site.outputs = gate_.outputs();
    site.values.assign(site.outputs, kNaN);
    site.noise.assign(site.outputs, {kNaN, 0});
    counts_.assign(site.outputs, 0);
    spreads_ = counts_;
  }
  for (Index k = 0; k < site.outputs; ++k) {
    double &mean = site.values[k], &count = counts_[k];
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
  site.repeats = *std::min_element(counts_.begin(), counts_.end());
}

bool Survey::differs(Index output) const {
  return spreads_[output] > kJitter * std::abs(site_->values[output]);
}

void Survey::measure_noise(Site& site, Count points, Count most, Gate::Next next) {
  site_ = &site;
  most = std::min(most, gate_.remaining());
  points_ = std::min(points, most);
  limit_ = gate_.spent() + most;
  tables_.reset();
  if (most <= 0) return next();
  repeat(site.repeats < 2 ? 1 : 0, [this, next] {
    bool any = site_->repeats < 2;
    for (Index k = 0; k < site_->outputs; ++k) any = any || differs(k);
    repeat_further(any ? points_ - 1 : 0, [this, next] {
      start_tables();
      read_tables(next);
    });
  });
}

// Only if the repeats of some output agree.
void Survey::start_tables() {
  bool needed = false;
  for (Index k = 0; k < site_->outputs; ++k) needed = needed || !differs(k);
  const Count left = limit_ - gate_.spent();
  if (!needed || left < DifferenceNoise::kFewestPoints) return;
  // Long tables only if there is room for several.
  const Count usual = std::min<Count>(DifferenceNoise::kUsualPoints, left);
  tables_.emplace(site_->lower, site_->upper, site_->outputs,
                  std::max(std::min(points_, left / 4), usual));
  if (seeks_jumps) tables_->look_for_jumps();
  Vector reach = site_->reach;
  for (double& entry : reach) entry /= 2;
  tables_->start(site_->x, site_->values, site_->scale, random_, reach);
}

void Survey::repeat_further(Count count, Gate::Next next) {
  if (count <= 0 || gate_.remaining() == 0) return next();
  const Count now = std::min(count, kRepeatsAtOnce);
  repeat(now, [this, left = count - now, next] { repeat_further(left, next); });
}

void Survey::read_tables(Gate::Next next) {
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

void Survey::conclude() {
  for (Index k = 0; k < site_->outputs; ++k) {
    NoiseLevel& level = site_->noise[k];
    if (spreads_[k] > 0) level = {spreads_[k], counts_[k] - 1}, site_->random = true;
    if (tables_ && !differs(k) && !(tables_->level(k).noise < level.noise))
      level = tables_->level(k);
  }
}

}  // namespace pydfo::detail::derivative
