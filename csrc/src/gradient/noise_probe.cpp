#include "gradient/noise_probe.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr Count kOutlierRepeats = 3;  // Each may agree by chance, if the values are counts.
// Cancellation is looked for in variables under this share of their reach, with a table that is
// this many times longer than usual. Longer sees it where fewer digits are left.
constexpr double kNearZero = 1e-3, kLongerNearZero = 30;
// Its noise is under this share of |f|, and over this share of all the variation in the table.
constexpr double kSmallRipple = 0.05, kLeastRipple = 0.01;
constexpr Count kRepeatsAtOnce = 4096;

bool near_zero(const BasePoint& base, Index variable) {
  return base.guessed && base.scale[variable] < kNearZero * base.reach[variable];
}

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

void NoiseProbe::doubt_centre(Count spare, Gate::Next next) {
  if (spare == 0) return next();
  repeat(1, [this, spare, next, before = base_->values] {
    doubt_centre(base_->values == before ? spare - 1 : 0, next);
  });
}

void NoiseProbe::repeat(Count count, Gate::Next next) {
  gate_.evaluate(
      count, [this](Index) { return base_->x.data(); },
      [this, count, next](const double* values) {
        BasePoint& base = *base_;
        if (base.outputs == 0) {
          base.outputs = gate_.outputs();
          base.centre.assign(base.outputs, {});
          base.values.assign(base.outputs, kNaN);
          base.noise_nearby.assign(base.outputs, 0);
          base.noise.assign(base.outputs, {kNaN, 0});
        }
        for (Index j = 0; j < count; ++j) base.add_repeat(values + j * base.outputs);
        if (base.repeats > 0) gate_.usual = base.values;
        next();
      });
}

bool NoiseProbe::needs_tables() const {
  for (Index k = 0; k < base_->outputs; ++k) {
    if (!base_->is_random(k)) return true;
  }
  return false;
}

void NoiseProbe::measure_noise(BasePoint& base, Count points, Count most, Gate::Next next) {
  base_ = &base;
  most = std::min(most, gate_.remaining());
  points_ = std::min(points, most);
  limit_ = gate_.spent() + most;
  tables_.reset();
  outlier_repeated_ = false;
  if (most <= 0) return next();
  repeat(base.repeats < 2 ? 1 : 0, [this, next] {
    const bool any = base_->repeats < 2 || base_->any_random();
    repeat_further(any ? points_ - 1 : 0, [this, next] {
      start_tables();
      read_tables(next);
    });
  });
}

void NoiseProbe::start_tables() {
  const Count left = limit_ - gate_.spent();
  if (!needs_tables() || left < DifferenceNoise::kFewestPoints) return;
  // Long tables only if there is room for several.
  const Count usual = std::min<Count>(DifferenceNoise::kUsualPoints, left);
  tables_.emplace(base_->lower, base_->upper, base_->outputs,
                  std::max(std::min(points_, left / 4), usual));
  if (seeks_jumps) tables_->look_for_jumps();
  Vector reach = base_->reach;
  for (double& entry : reach) entry /= 2;
  Vector scale = base_->scale;
  for (const Index i : base_->free) {
    if (near_zero(*base_, i)) scale[i] *= kLongerNearZero;
  }
  tables_->start(base_->x, base_->values, scale, random_, reach);
}

void NoiseProbe::repeat_further(Count count, Gate::Next next) {
  if (count <= 0 || gate_.remaining() == 0) return next();
  const Count now = std::min(count, kRepeatsAtOnce);
  repeat(now, [this, left = count - now, next] { repeat_further(left, next); });
}

void NoiseProbe::read_tables(Gate::Next next) {
  if (!tables_ || tables_->size() == 0 || gate_.stopped() || !needs_tables() ||
      gate_.spent() + tables_->size() > limit_) {
    conclude();
    return next();
  }
  gate_.evaluate(
      tables_->size(), [this](Index i) { return tables_->point(i); },
      [this, next](const double* values) { examine_table(values, next); });
}

void NoiseProbe::examine_table(const double* values, Gate::Next next) {
  const BasePoint& base = *base_;
  const Vector table(values, values + tables_->size() * base.outputs);
  // The point that lies furthest from f(x), in the first output whose repeats agree and that
  // varies.
  Index outlier = 0;
  double furthest = 0;
  for (Index k = 0; k < base.outputs && furthest == 0; ++k) {
    for (Index j = 0; j < tables_->size() && !base.is_random(k); ++j) {
      const double change = std::abs(table[j * base.outputs + k] - base.values[k]);
      if (change > furthest) furthest = change, outlier = j;
    }
  }
  const double* point = tables_->point(outlier);
  outlier_.assign(point, point + base.n);
  tables_->tell(values);
  bool rough = tables_->size() > 0;
  for (Index k = 0; k < base.outputs; ++k)
    rough = rough || repeats_differ(tables_->level(k).noise, furthest + std::abs(base.values[k]));
  if (outlier_repeated_ || furthest == 0 || !rough) return read_tables(next);
  const auto first = table.begin() + outlier * base.outputs;
  repeat_outlier({first, first + base.outputs}, next);
}

void NoiseProbe::repeat_outlier(const Vector& first_values, Gate::Next next) {
  outlier_repeated_ = true;
  const Count count = std::clamp<Count>(limit_ - gate_.spent(), 0, kOutlierRepeats);
  gate_.evaluate(
      count, [this](Index) { return outlier_.data(); },
      [this, count, first_values, next](const double* values) {
        BasePoint& base = *base_;
        for (Index j = 0; j < count * base.outputs; ++j) {
          const Index k = j % base.outputs;
          const double gap = std::abs(values[j] - first_values[k]);
          if (repeats_differ(gap, values[j]) && !base.is_random(k)) base.noise_nearby[k] = gap;
        }
        read_tables(next);
      });
}

// A formula that cancels near 0 gives a fine sawtooth there. Its teeth are smooth, so the tables
// take them for the function, unless they happen to lie on a trend.
NoiseLevel NoiseProbe::repeatable_noise(Index output) const {
  const BasePoint& base = *base_;
  const NoiseLevel level = tables_->level(output);
  const TableReading& first = tables_->first_reading(output);
  const bool any_near_zero =
      std::any_of(base.free.begin(), base.free.end(), [&](Index i) { return near_zero(base, i); });
  const bool ripple = first.kind == TableReading::Kind::noisy && first.noise > level.noise &&
                      first.noise > kLeastRipple * first.signal &&
                      first.noise < kSmallRipple * std::abs(base.values[output]);
  return any_near_zero && ripple ? NoiseLevel{first.noise, first.freedom} : level;
}

void NoiseProbe::conclude() {
  BasePoint& base = *base_;
  for (Index k = 0; k < base.outputs; ++k) {
    NoiseLevel& level = base.noise[k];
    if (base.is_random(k) || base.centre[k].deviation() > 0) level = base.random_noise(k);
    if (tables_ && !base.is_random(k) && !(repeatable_noise(k).noise < level.noise))
      level = repeatable_noise(k);
  }
}

}  // namespace pydfo::detail::derivative
