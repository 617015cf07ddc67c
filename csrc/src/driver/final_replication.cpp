#include "driver/final_replication.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/decimal.hpp"
#include "numerics/noise/stated_errors.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// One evaluation in this many is a repeat: fewer gives a wider error bar, more a worse x.
constexpr Count kEvaluationsPerRepeat = 50;
// A budget up to this has nothing to spare. A run that stops by itself can afford this many
// repeats.
constexpr Count kTinyBudget = 10, kFreeRepeats = 8;
// The method measured its noise elsewhere, so that counts as at most this many degrees of freedom.
constexpr double kMostBorrowedFreedom = 8;
// A drift is known to this share of itself.
constexpr double kDriftDoubt = 0.3;
// Noise below this share of the values is the arithmetic's own, and reported as none.
constexpr double kArithmeticNoise = 1e-12;
// A value is plainly above the lowest by this share of the fall from the first.
constexpr double kPlainShare = 1e-3;
// Repeats weigh the same while their stated errors are within this factor of the typical one.
constexpr double kEqualErrors = 2;

using Repeats = std::array<double, kMostRepeats>;

// What rounding leaves unknown of a repeatable value. Near a minimum of zero, values carry the
// arithmetic's error in larger ones, such as the first. But one with few decimal digits was rounded
// by the objective, however small it is.
double rounding_of(const Level& level, double first_value) {
  const double size = std::abs(level.fun), arithmetic = kArithmeticNoise * std::abs(first_value);
  if (level.noise == 0 && size >= arithmetic) return 0;
  const bool rounded = size > 0 && digits_of(size) <= kMostRoundedDigits;
  if (rounded && size < arithmetic && level.noise == 0) {
    const int digits = std::max(digits_of(size), digits_of(first_value));
    if (digits > kMostRoundedDigits) return 0;
    return decade(size) * std::pow(10, 1 - digits) / std::sqrt(12.0);
  }
  const bool none =
      level.noise <= kArithmeticNoise * size || (level.noise <= arithmetic && !rounded);
  return none ? 0 : level.noise;
}

bool plainly_above_best(double value, const Tally& tally) {
  return value - tally.best > kPlainShare * (tally.first - tally.best);
}

// The weighted mean, if every repeat has stated its error. Under skewed noise low values come with
// low errors, so weights that followed them closely would give a mean that is too low.
std::optional<Level> weigh_repeats(const Evaluations& repeats) {
  StatedErrors errors;
  for (Index i = 0; i < repeats.size(); ++i) {
    if (repeats[i].value != kFailed && std::isnan(repeats[i].error)) return {};
    errors.add(repeats[i]);
  }
  if (!errors.current()) return {};
  const double floor = kEqualErrors * errors.typical();
  const auto each = [&](auto visit) {
    for (Index i = 0; i < repeats.size(); ++i) {
      if (repeats[i].value != kFailed)
        visit(repeats[i], square(floor / std::max(repeats[i].error, floor)));
    }
  };
  double count = 0, total = 0, mean = 0, stated = 0, seen = 0, noise = 0;
  each([&](const Evaluation& repeat, double weight) {
    ++count, total += weight;
    mean += weight / total * (repeat.value - mean);
  });
  each([&](const Evaluation& repeat, double weight) {
    stated = std::hypot(stated, weight / total * repeat.error);
    seen = std::hypot(seen, weight / total * (repeat.value - mean));
    noise = std::hypot(noise, repeat.error / std::sqrt(count));
  });
  // Equal values are one value, however often it is given.
  if (seen == 0) return Level{mean, noise, noise};
  return Level{mean, std::max(stated, seen * std::sqrt(count / (count - 1))), noise};
}

}  // namespace

bool gives_way_to_best(const Estimate& estimate, const Tally& tally) {
  return estimate.randomness == Randomness::repeatable && !estimate.binding &&
         plainly_above_best(estimate.fun - 3 * std::fmax(estimate.noise, 0), tally);
}

Index replication_reserve(Count maxfev, std::optional<double> noise) {
  if (maxfev <= kTinyBudget) return 0;
  return noise == 0.0 ? 1 : std::clamp<Count>(maxfev / kEvaluationsPerRepeat, 2, kMostRepeats);
}

Level summarize_repeats(VectorView values, const Estimate& estimate, std::optional<double> noise) {
  const Index count = values.size();
  const double size = static_cast<double>(count);
  // Each value as it would be now, and from the first, so that equal values are exact.
  const auto change = [&](Index i) {
    return values[i] - values[0] + estimate.drift * (count - 1 - i);
  };
  double shift = 0, scatter = 0;
  for (Index i = 0; i < count; ++i) shift += change(i) / size;
  for (Index i = 0; i < count; ++i) scatter = std::hypot(scatter, change(i) - shift);
  const double mean = values[0] + shift, lag = kDriftDoubt * estimate.drift * size / 2;

  if (scatter == 0 && estimate.randomness != Randomness::random) {
    const double rounding = noise.value_or(std::fmax(estimate.noise, 0));  // No repeat reduces it.
    return {mean, rounding, rounding};
  }
  if (noise > 0.0) return {mean, std::hypot(*noise / std::sqrt(size), lag), *noise};
  const bool borrow = estimate.randomness == Randomness::random && estimate.noise > 0;
  const double borrowed = borrow ? std::min(estimate.noise_freedom, kMostBorrowedFreedom) : 0;
  const double freedom = size - 1 + borrowed;
  if (!(freedom >= 1)) return {mean, estimate.noise, estimate.noise};
  if (borrow) scatter = std::hypot(scatter, std::sqrt(borrowed) * estimate.noise);
  const double pooled = scatter / std::sqrt(freedom);
  // A few repeats usually miss a rare large value, which the method's many have seen.
  const double wary =
      borrow && estimate.noise_freedom > kMostRepeats ? std::max(pooled, estimate.noise) : pooled;
  return {mean, std::hypot(student_factor(freedom) * wary / std::sqrt(size), lag), pooled};
}

void FinalReplication::begin(const Estimate& estimate, Count spent, Count room, bool use_all) {
  clear();
  const Count wanted = use_all ? room : std::max(spent / kEvaluationsPerRepeat, kFreeRepeats);
  plan_.size = plan_.most = std::clamp<Count>(std::min(wanted, room), 0, kMostRepeats);
  if (use_all || estimate.randomness == Randomness::random) return;
  plan_.size = std::min<Index>(plan_.most, estimate.randomness == Randomness::repeatable ? 1 : 2);
}

void FinalReplication::restore(Plan plan, const Evaluations& replicates) {
  require_intact(0 <= plan.issued && std::max(plan.issued, replicates.size()) <= plan.size &&
                 plan.size <= plan.most && plan.most <= kMostRepeats);
  clear();
  plan_ = plan;
  for (Index i = 0; i < replicates.size(); ++i)
    replicates_.push_back(Gate::screened(replicates[i]));
}

void FinalReplication::replace(VectorView values) {
  clear();
  plan_.size = plan_.most = plan_.issued = std::min(values.size(), kMostRepeats);
  for (Index i = 0; i < plan_.size; ++i) replicates_.push_back({values[i]});
}

void FinalReplication::record(const Evaluation& evaluation, const Estimate& estimate,
                              const Tally& tally) {
  if (answered()) return;
  replicates_.push_back(evaluation);
  const bool agree = evaluation.value != kFailed && evaluation.value == replicates_[0].value;
  if (!agree) plan_.size = plan_.most;
  // One value that contradicts the method's may be a glitch.
  if (std::abs(evaluation.value - estimate.fun) >
      kPlainShare * std::abs(tally.first - estimate.fun)) {
    plan_.size = std::min(std::max<Index>(plan_.size, 2), plan_.most);
  }
}

FinalReplication::Conclusion FinalReplication::conclude(const Estimate& estimate,
                                                        const Tally& tally,
                                                        std::optional<double> noise,
                                                        bool ended) const {
  const bool random = estimate.randomness == Randomness::random;
  Level level{estimate.fun, estimate.fun_error, noise.value_or(estimate.noise)};
  Repeats values{};
  const Vector& all = replicates_.values();
  const Index finite =
      std::remove_copy(all.begin(), all.end(), values.begin(), kFailed) - values.begin();
  bool trust_estimate;
  if (finite > 0) {
    const auto weighed = estimate.drift == 0 ? weigh_repeats(replicates_) : std::nullopt;
    level = weighed ? *weighed : summarize_repeats({values.data(), finite}, estimate, noise);
    const bool repeatable =
        !random && std::equal(values.begin() + 1, values.begin() + finite, values.begin());
    const bool beaten = repeatable && tally.best < level.fun - 3 * level.noise;
    trust_estimate = estimate.binding || !beaten;
  } else {
    const bool unusable = !all.empty() || !std::isfinite(tally.best);
    trust_estimate =
        !unusable && (ended ? random && std::isfinite(level.fun) : random || estimate.binding);
    if (!std::isfinite(level.fun)) level.fun = tally.latest;
  }
  if (!trust_estimate) {
    level.fun = std::isfinite(tally.best) ? tally.best : kNaN;
    if (estimate.randomness == Randomness::repeatable) level.noise = std::fmax(level.noise, 0);
    level.fun_error = level.noise;
  }
  if (!random && !noise && level.fun_error == level.noise && std::isfinite(level.fun)) {
    level.noise = level.fun_error = rounding_of(level, tally.first);
  }
  return {level, trust_estimate};
}

bool FinalReplication::outdone(const Estimate& estimate, const Tally& tally,
                               std::optional<double> noise) const {
  return replicates_.size() > 0 && replicates_[0].value != kFailed && noise != 0.0 &&
         plainly_above_best(replicates_[0].value, tally) &&
         !conclude(estimate, tally, noise, true).trust_estimate;
}

void FinalReplication::report(const Estimate& estimate, const Gate& gate,
                              std::optional<double> noise, bool ended, Result& result) const {
  const auto [level, trust_estimate] = conclude(estimate, gate.tally(), noise, ended);
  gate.widen(estimate.x, estimate.x_error, result.x, result.x_error);
  if (!trust_estimate) result.x = gate.best_point();
  result.drift = estimate.drift;
  result.fun = level.fun;
  result.fun_error = level.fun_error;
  result.noise = level.noise;
}

}  // namespace pydfo::detail
