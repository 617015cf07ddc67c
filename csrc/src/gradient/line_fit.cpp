#include "gradient/line_fit.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "gradient/base_point.hpp"
#include "numerics/noise/difference_noise.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// The grid of hypotheses: finer is more exact and slower.
constexpr double kRadiusRatio = 1.7, kAmplitudeRatio = 3.5;
constexpr int kMostRadii = 16;
constexpr double kHopeless =
    21;  // A shortfall in log weight from which no further radius recovers.
constexpr double kNegligible = 1e-3;  // Of the likeliest hypothesis's weight.

// The priors. Radii outside the likeliest range, and amplitudes far from the change that the slope
// makes over the radius, lose weight as these powers.
constexpr double kShortRadiusPower = 0.6, kLongRadiusPower = 0.4, kProportionPower = 0.4;
constexpr double kOverhang = 10;  // How far an amplitude may exceed the changes seen, at no cost.
// A value beyond the radius may be anywhere in a range of this many factors of e.
constexpr double kVagueness = 8;
// Each line may have its own noise level, which is known to no more degrees of freedom than this.
constexpr double kMostFreedom = 20;

constexpr double kClearChange = 6;    // In noises.
constexpr double kAmpleChange = 1e3;  // One that would still be clear from a much shorter step.
constexpr double kVagueSlope = 0.2;   // A relative error that says the slope has not been seen.

Powers powers_of(double offset) {
  Powers powers;
  double power = 1;
  for (double& entry : powers) entry = power, power *= offset;
  return powers;
}

// The square of the mean root of the slope's error. The plain mean would let one vague scenario
// hold every step short, and the geometric mean would let a hopeful one draw it out too far.
double typical_error(const TaylorLanes& lanes) {
  double sum = 0;
  for (int lane = 0; lane < kLanes; ++lane) sum += std::sqrt(std::sqrt(lanes.slope_variance(lane)));
  return square(sum / kLanes);
}

// Whether a sum of squares is far more than noise with this many degrees of freedom would give.
bool stands_out(double squares, Index freedom) {
  return squares > 3 * static_cast<double>(freedom) + 10;
}

// log Gamma(z) for z >= 1/2, by Stirling's series: std::lgamma writes to a global variable.
double log_gamma(double z) {
  const double w = z + 2;
  return (w - 0.5) * std::log(w) - w + 1 / (12 * w) + std::log(std::sqrt(2 * kPi) / (z * (z + 1)));
}

}  // namespace

// The variance, in units of the noise, of one evaluation that differs from f(x) by `change`.
double LineFit::variance_at(double change) const {
  const double value = setting_.value + change;
  const double growth = setting_.relative ? std::max(std::abs(value / setting_.value), 0.5) : 1;
  return square(growth) + square(2 * rounding_noise(change) / noise_);
}

void LineFit::load(const Line& line, const LineSetting& setting) {
  setting_ = setting;
  const std::vector<Cluster>& clusters = line.clusters();
  length_ = std::abs(clusters.back().offset);
  const Cluster& nearest = clusters[0];
  const Cluster other =
      clusters.size() > 1 && clusters[1].offset == -nearest.offset ? clusters[1] : Cluster{};
  const double base = nearest.offset * nearest.powers[1] - other.offset * other.powers[1];
  const double slope = (nearest.change - other.change) / base;
  // A function that works with its argument rounds it, even where its value is 0.
  noise_ = std::max({setting.noise, rounding_noise(setting.value), rounding_noise(nearest.change),
                     1e-290, setting.noise == 0 ? rounding_noise(slope * setting.position) : 0});
  rough_slope_ = slope * length_ / noise_;

  rows_.assign(1, Row{{1}, 0, 0, setting.repeats});
  for (const Cluster& cluster : clusters) {
    const double offset = cluster.offset / length_;
    Row row{powers_of(offset), std::abs(offset), 0, cluster.count / variance_at(cluster.change)};
    for (int k = 0; k < kTerms; ++k) row.powers[k] *= cluster.powers[k];
    row.value = (cluster.change - slope * (cluster.offset * cluster.powers[1])) / noise_;
    rows_.push_back(row);
  }
}

TaylorLanes LineFit::fit(const std::array<Smoothness, kLanes>& priors) const {
  double radius = 0;
  for (const Smoothness& prior : priors) radius = std::max(radius, prior.radius);
  TaylorLanes lanes(priors);
  for (const Row& row : rows_) {
    if (row.distance <= radius) lanes.add(row.powers, row.value, row.weight, row.distance);
  }
  return lanes;
}

// The amplitude that would explain how far the rows within `radius` are from a straight line, or
// that could just be seen. Also gives their number and the line's sum of squared residuals.
double LineFit::bend_within(double radius, Index& rows, double& misfit) const {
  double total = 0, offset = 0, value = 0, spread = 0, slope = 0, leverage = 0;
  for (rows = 0; rows < static_cast<Index>(rows_.size()) && rows_[rows].distance <= radius;
       ++rows) {
    const Row& row = rows_[rows];
    total += row.weight, offset += row.weight * row.powers[1], value += row.weight * row.value;
    leverage += row.weight * square(square(row.distance / radius));
  }
  offset /= total, value /= total;
  for (Index j = 0; j < rows; ++j) {
    spread += rows_[j].weight * square(rows_[j].powers[1] - offset);
    slope += rows_[j].weight * (rows_[j].powers[1] - offset) * (rows_[j].value - value);
  }
  slope /= spread;
  misfit = 0;
  for (Index j = 0; j < rows; ++j) {
    const Row& row = rows_[j];
    misfit += row.weight * square(row.value - value - slope * (row.powers[1] - offset));
  }
  return std::sqrt((misfit + 1) / leverage);
}

void LineFit::weigh_radii() {
  const auto count = static_cast<Index>(rows_.size());
  outside_.assign(count + 1, 0.0);
  double beyond = 0, within = 0;
  for (Index j = count - 1; j > 0; --j) {
    const Row& row = rows_[j];
    const double uncertainty =
        1 / row.weight + square(row.distance / rows_[1].distance) / rows_[1].weight;
    const double change = change_of(row);
    // It may be near the line through the nearest points, or near f(x).
    const double density = 1 / std::sqrt(square(row.value) + uncertainty) +
                           1 / std::sqrt(square(change) + 1 / row.weight);
    outside_[j] = beyond += std::log(density / (2 * kVagueness));
  }
  for (Index j = 0; j < count; ++j) {
    within += std::log(rows_[j].weight / (2 * kPi)) / 2;
    outside_[j + 1] += within;
  }

  // The grid is fine among the points, where the radius decides which count, and coarse beyond.
  hypotheses_.clear();
  const double shortest = 1.001 * rows_[2].distance;
  const double least = setting_.least_scale / length_, most = setting_.most_scale / length_;
  const double longest = std::clamp(30 * most, 300.0, 1e6);
  const double fine = std::max(kRadiusRatio, std::pow(4 / shortest, 1.0 / kMostRadii));
  const auto ratio_at = [fine](double radius) {
    return radius < 6 ? fine : std::max(fine, radius < 30 ? 2.5 : 4.0);
  };
  double best = -kInfinity;
  const auto shortfall_at = [&](double radius) {
    const double log_prior = std::log(std::log(ratio_at(radius))) +
                             kShortRadiusPower * std::log(std::clamp(radius / least, 1e-3, 1.0)) -
                             kLongRadiusPower * std::log(std::max(radius / most, 1.0));
    const double weight = weigh_amplitudes(radius, log_prior);
    best = std::max(best, weight);
    return best - weight;
  };
  // Outwards from the first radius that holds every point, then inwards, while there is hope.
  const int inner = static_cast<int>(std::ceil(-std::log(shortest) / std::log(fine)));
  double radius = shortest * std::pow(fine, inner);
  while (radius < longest && shortfall_at(radius) < kHopeless / 3) radius *= ratio_at(radius);
  for (int k = inner - 1; k >= 0 && shortfall_at(shortest * std::pow(fine, k)) < kHopeless;) --k;
}

// Adds a block of amplitudes around the likeliest, and further blocks while the best is at an end.
// Returns the best log weight.
double LineFit::weigh_amplitudes(double radius, double log_prior) {
  Index rows;
  double misfit;
  const double bend = bend_within(radius, rows, misfit);
  double largest = rows < static_cast<Index>(rows_.size()) ? 1 : kInfinity;
  for (const Row& row : rows_) largest = std::max(largest, std::abs(change_of(row)));
  const bool seen = stands_out(misfit, rows - 2);
  // What cannot be seen may be far smaller, down to the noise itself.
  const double ratio =
      seen ? kAmplitudeRatio
           : std::clamp(std::pow(100 * bend, 1.0 / (kLanes - 1)), kAmplitudeRatio, 10.0);
  const double block = std::pow(ratio, kLanes), log_ratio = std::log(ratio);
  double lowest = seen ? bend / square(ratio) : 10 * bend * ratio / block;

  // The noise level is integrated out against an inverse gamma prior, which gives Student's t.
  const double before = std::clamp(setting_.freedom, 1.0, kMostFreedom);
  const double after = before + static_cast<double>(rows - 2);
  const double common = log_prior + std::log(log_ratio) + outside_[rows] + log_gamma(after / 2) -
                        log_gamma(before / 2) + before / 2 * std::log(before / 2);
  double best = -kInfinity;
  for (int blocks = 0; blocks < 3; ++blocks) {
    std::array<Smoothness, kLanes> priors;
    double amplitude = lowest;
    for (Smoothness& prior : priors) prior = {radius, amplitude}, amplitude *= ratio;
    const TaylorLanes lanes = fit(priors);
    int best_lane = -1;
    for (int lane = 0; lane < kLanes; ++lane) {
      const double all_squares = before + lanes.misfit(lane);
      const double squares = std::min(all_squares, after * square(setting_.most_noise));
      const double deviation = std::sqrt(lanes.slope_variance(lane) * all_squares / after);
      // The slope's own prior is flat in its log, and terms that values further out do not bear
      // out are unlikely.
      const double slope = std::sqrt(square(rough_slope_ + lanes.slope(lane)) + square(deviation));
      const double proportion = priors[lane].amplitude / (slope * radius);
      const double excess = std::max(priors[lane].amplitude / (kOverhang * largest), 1.0);
      const double weight =
          common + (proportion < 1 ? kProportionPower * std::log(proportion) : 0) -
          (proportion > kOverhang ? kProportionPower * std::log(proportion / kOverhang) : 0) -
          std::log(slope * square(excess)) - lanes.log_determinant(lane) / 2 -
          after / 2 * (std::log(squares / 2) + all_squares / squares - 1);
      if (!std::isfinite(weight + slope)) continue;
      hypotheses_.push_back({priors[lane], weight, lanes.slope(lane), deviation, after});
      if (weight > best) best = weight, best_lane = lane;
    }
    if (!seen || (best_lane != 0 && best_lane != kLanes - 1)) break;
    lowest = best_lane == 0 ? lowest / block : lowest * block;
  }
  return best;
}

// Turns log weights into probabilities, drops the negligible, and returns the log of the evidence.
double LineFit::normalise() {
  double best = -kInfinity, total = 0;
  for (const Hypothesis& hypothesis : hypotheses_) best = std::max(best, hypothesis.weight);
  const double least = best + std::log(kNegligible);
  hypotheses_.erase(std::remove_if(hypotheses_.begin(), hypotheses_.end(),
                                   [&](const Hypothesis& other) { return other.weight < least; }),
                    hypotheses_.end());
  for (Hypothesis& hypothesis : hypotheses_) {
    total += hypothesis.weight = std::exp(hypothesis.weight - best);
  }
  for (Hypothesis& hypothesis : hypotheses_) hypothesis.weight /= total;
  return best + std::log(total) - static_cast<double>(rows_.size() - 1) * std::log(noise_);
}

// Half the distance from `centre` that holds the slope with the probability of two standard
// deviations. Unlike the mixture's variance, it is not ruled by unlikely, very vague hypotheses.
double LineFit::half_width(double centre) const {
  constexpr double kOutside = 0.0455;
  // A logistic curve stands in for the tail of Student's t, stretched to agree at that point.
  auto outside = [&](double width) {
    double sum = 0;
    for (const Hypothesis& hypothesis : hypotheses_) {
      const double stretch = student_factor(hypothesis.freedom);
      const double rate = 1.88 / (stretch * hypothesis.deviation);
      const double shift = std::abs(hypothesis.slope - centre);
      sum += hypothesis.weight * (1 / (1 + std::exp(rate * (width - shift))) +
                                  1 / (1 + std::exp(rate * (width + shift))));
    }
    return sum;
  };
  double log_width = 0;
  for (const Hypothesis& hypothesis : hypotheses_) {
    log_width += hypothesis.weight *
                 std::log(2 * hypothesis.deviation + std::abs(hypothesis.slope - centre));
  }
  double low = std::exp(log_width), high = low, at_low = outside(low), at_high = at_low;
  while (at_low < kOutside) high = low, at_high = at_low, at_low = outside(low /= 1.4);
  while (at_high >= kOutside) low = high, at_low = at_high, at_high = outside(high *= 1.4);
  return (low + (high - low) * std::log(at_low / kOutside) / std::log(at_low / at_high)) / 2;
}

void LineFit::summarise(LineEstimate& estimate) const {
  // Weighting by precision as well keeps vague hypotheses from dragging the estimate about.
  double centre = 0, total = 0, cumulative = 0;
  const Hypothesis* best = hypotheses_.data();
  int lane = 0;
  for (const Hypothesis& hypothesis : hypotheses_) {
    centre += hypothesis.weight / hypothesis.deviation * hypothesis.slope;
    total += hypothesis.weight / hypothesis.deviation;
    if (hypothesis.weight > best->weight) best = &hypothesis;
    for (cumulative += hypothesis.weight * kLanes; lane + 0.5 < cumulative; ++lane) {
      estimate.scenarios[lane] = hypothesis.smoothness;
    }
  }
  centre /= total;
  estimate.slope = (rough_slope_ + centre) * (noise_ / length_);
  estimate.error = half_width(centre) * (noise_ / length_);

  std::array<Smoothness, kLanes> priors = estimate.scenarios;
  priors[0] = best->smoothness;
  const TaylorLanes lanes = fit(priors);
  const TaylorLanes::Posterior likeliest = lanes.posterior(0);
  auto size = [&](int k) { return std::sqrt(square(likeliest.mean[k]) + likeliest.variance[k]); };
  const double second = 2 * (noise_ / length_) / length_;
  estimate.curvature = likeliest.mean[2] * second;
  estimate.curvature_size = size(2) * second;
  estimate.third_size = size(3) * 3 * second / length_;
  estimate.radius = best->smoothness.radius * length_;
  Index rows;
  double misfit;
  bend_within(best->smoothness.radius, rows, misfit);
  estimate.offsets = rows - 1;
  estimate.residual = likeliest.residual;
  estimate.freedom = std::max(static_cast<double>(rows) - likeliest.parameters, 0.0);
}

// Near x, changes shrink at least in proportion to the step. Far from it they level off or wander.
bool LineFit::overshoots(const LineEstimate& estimate) const {
  const double nearest = rows_[2].distance;
  double inner = 0, outer = 0, next = 0;
  for (const Row& row : rows_) {
    const double change = std::abs(change_of(row));
    if (row.distance <= nearest) {
      inner = std::max(inner, change);
    } else if (next == 0 || row.distance == next || next < 2 * nearest) {
      if (row.distance != next) outer = 0;
      next = row.distance, outer = std::max(outer, change);
    }
  }
  if (next == 0 || inner < kClearChange) return false;
  const bool only_nearest_count = estimate.offsets <= 2;
  // One pair of an odd function always looks straight, so its own error is not to be believed.
  if (only_nearest_count &&
      (estimate.error > kVagueSlope * std::abs(estimate.slope) || inner > kAmpleChange))
    return true;
  return next >= 2 * nearest && inner - 2 > outer * std::cbrt(nearest / next);
}

LineEstimate LineFit::estimate(const Line& line, const LineSetting& setting) {
  LineEstimate estimate;
  estimate.error = kInfinity;
  if (line.clusters().empty()) return estimate;
  load(line, setting);
  double variation = 0, misfit;
  for (const Row& row : rows_) {
    variation += square(change_of(row)) / (1 / row.weight + 1 / setting.repeats);
  }
  Index rows;
  bend_within(1, rows, misfit);
  estimate.varies = stands_out(variation, rows - 1);
  estimate.bends = stands_out(misfit, rows - 2);
  estimate.slope = rough_slope_ * (noise_ / length_);
  estimate.radius = length_;
  estimate.offsets = rows - 1;
  if (rows < 3) return estimate;
  if (variation == 0) {  // As in most entries of a sparse Jacobian.
    estimate.error = std::sqrt(2.0) * noise_ / length_;
    return estimate;
  }
  weigh_radii();
  if (hypotheses_.empty()) return estimate;
  estimate.log_evidence = normalise();
  summarise(estimate);
  estimate.overshoots = overshoots(estimate);
  return estimate;
}

void LineFit::add_gains(const Line& line, const LineSetting& setting, const LineEstimate& estimate,
                        const std::vector<Probe>& probes, Vector& gains) {
  load(line, setting);
  const TaylorLanes now = fit(estimate.scenarios);
  const double before = typical_error(now);
  for (std::size_t i = 0; i < probes.size(); ++i) {
    TaylorLanes after = now;
    for (const double offset : {probes[i].first, probes[i].second}) {
      const double change = offset * (estimate.slope + offset * estimate.curvature / 2);
      after.add(powers_of(offset / length_), 0, probes[i].count / variance_at(change),
                std::abs(offset / length_));
    }
    const double gain = 2 * std::log(before / typical_error(after));
    if (gain > 0) gains[i] += gain;
  }
}

}  // namespace pydfo::detail::derivative
