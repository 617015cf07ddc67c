#include "gradient/line_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/constants.hpp"
#include "gradient/base_point.hpp"
#include "numerics/noise/difference_noise.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// The grid of hypotheses: finer is more exact and slower.
constexpr double kRadiusRatio = 1.7, kAmplitudeRatio = 3.5;
constexpr double kHopeless =
    21;  // A shortfall in log weight from which no further radius recovers.
constexpr double kNegligible = 1e-3;  // Of the likeliest hypothesis's weight.

// The priors. Radii outside the likeliest range, and amplitudes far from the change that the slope
// makes over the radius, lose weight as these powers.
constexpr double kShortRadiusPower = 0.6, kLongRadiusPower = 0.4, kProportionPower = 0.4;
constexpr double kOverhang = 10;  // How far an amplitude may exceed the changes seen, at no cost.
// A value beyond the radius may be anywhere in a range of this many factors of e.
constexpr double kVagueness = 8;
constexpr double kLevelsOff = 1, kPlateau = 1;  // The odds that the values beyond it are all of one size instead.
// The degrees of freedom that the noise law is worth against a cluster's own scatter.
constexpr double kLawFreedom = 4;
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

// The log density of Student's t, whose scale is the root of `variance`.
double log_student(double value, double variance, double freedom) {
  return log_gamma((freedom + 1) / 2) - log_gamma(freedom / 2) -
         std::log(kPi * freedom * variance) / 2 -
         (freedom + 1) / 2 * std::log1p(square(value) / (freedom * variance));
}

// log(e^a + e^b).
double log_sum(double a, double b) {
  return std::fmax(a, b) + (std::isfinite(a - b) ? std::log1p(std::exp(-std::abs(a - b))) : 0);
}

}  // namespace

// The variance, in units of the noise, of one evaluation that differs from f(x) by `change`.
double LineFit::variance_at(double change) const {
  const double value = setting_.value + change;
  const double growth =
      setting_.law == NoiseLaw::relative ? std::max(std::abs(value / setting_.value), 0.5) : 1;
  // Jumps of height q are noise of variance q^2 / 12 if they are regular, and q |change| if not.
  const double walk = setting_.law == NoiseLaw::walk ? std::sqrt(12.0) * std::abs(change) / noise_ : 0;
  return square(growth) + walk + square(2 * rounding_noise(change) / noise_);
}

void LineFit::load(const Line& line, const LineSetting& setting) {
  setting_ = setting;
  const std::vector<Cluster>& clusters = line.clusters();
  length_ = std::abs(clusters.back().offset);
  // The rough slope is that of the nearest pair whose change is clear. One that is all noise may be
  // so large that subtracting it would lose every digit.
  const auto clear = std::find_if(clusters.begin(), clusters.end() - 1, [&](const Cluster& cluster) {
    return std::abs(cluster.change - setting.change) >= kClearChange * setting.noise;
  });
  const auto opposite = std::find_if(clusters.begin(), clusters.end(), [&](const Cluster& cluster) {
    return cluster.offset == -clear->offset;
  });
  const Cluster& nearest = *clear;
  const Cluster other = opposite != clusters.end() ? *opposite : Cluster{0, {}, 0, setting.change};
  rough_row_ = 1 + static_cast<std::size_t>(clear - clusters.begin());
  const double base = nearest.offset * nearest.powers[1] - other.offset * other.powers[1];
  const double slope = (nearest.change - other.change) / base;
  // A function that works with its argument rounds it, even where its value is 0.
  noise_ = std::max({setting.noise, rounding_noise(setting.value), rounding_noise(nearest.change),
                     1e-290, setting.noise == 0 ? rounding_noise(slope * setting.position) : 0});
  rough_slope_ = slope * length_ / noise_;

  rows_.assign(1, Row{{1}, 0, 0, setting.repeats});
  for (const Cluster& cluster : clusters) {
    const double offset = cluster.offset / length_, change = cluster.change - setting.change;
    const double count = setting.law == NoiseLaw::walk ? 1 : cluster.count;
    Row row{powers_of(offset), std::abs(offset), 0, count / variance_at(change)};
    for (int k = 0; k < kTerms; ++k) row.powers[k] *= cluster.powers[k];
    row.value = (change - slope * (cluster.offset * cluster.powers[1])) / noise_;
    rows_.push_back(row);
  }
  if (setting.random) measure_excess(line);
  independent_ = rows_;
  if (setting.law == NoiseLaw::walk) take_increments();
}

// Noise may grow with the distance from x, and a heavy tail may not have shown itself there. The
// clusters' variances are made to rise with distance by pooling adjacent violators: on its own, a
// cluster that happened to miss the tail would count most, and bias the mean.
void LineFit::measure_excess(const Line& line) {
  struct Block {
    std::size_t first;
    double squares, freedom;
    double excess() const { return (kLawFreedom + squares) / (kLawFreedom + freedom); }
  };
  std::vector<Block> blocks;
  for (std::size_t j = 1; j < rows_.size(); ++j) {
    const Cluster& cluster = line.clusters()[j - 1];
    if (cluster.count < 2) continue;
    Block block{j, square(cluster.scatter / noise_) * rows_[j].weight / cluster.count,
                cluster.count - 1};
    for (; !blocks.empty() && (blocks.back().excess() >= block.excess()); blocks.pop_back()) {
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
void LineFit::take_increments() {
  const Row* inner[2] = {&rows_[0], &rows_[0]};
  for (std::size_t j = 1; j < rows_.size(); ++j) {
    const Row& from = *std::exchange(inner[rows_[j].powers[1] > 0], &rows_[j]);
    Row& step = independent_[j];
    for (int k = 0; k < kTerms; ++k) step.powers[k] -= from.powers[k];
    step.value -= from.value;
    step.weight = 1 / (1 + variance_at(change_of(step) * noise_));
  }
}

TaylorLanes LineFit::fit(const std::array<Smoothness, kLanes>& priors) const {
  double radius = 0;
  for (const Smoothness& prior : priors) radius = std::max(radius, prior.radius);
  TaylorLanes lanes(priors);
  for (const Row& row : independent_) {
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

// Beyond its radius, f may do anything, or it may level off. Without the latter, a line that is
// flat because its steps are far too long would prove the slope to be 0.
void LineFit::weigh_outside() {
  const auto count = static_cast<Index>(rows_.size());
  outside_.assign(count + 1, 0.0);
  const Row& rough = rows_[rough_row_];
  std::pair<double, double> sides[2] = {};
  double beyond = 0, plateau = 0, level = 0, squares = 0, within = 0;
  for (Index j = count - 1; j > 0; --j) {
    const Row& row = rows_[j];
    const double uncertainty =
        1 / row.weight + square(row.distance / rough.distance) / rough.weight;
    const double change = change_of(row);
    // It may be near the line through the nearest points, or near f(x).
    const double density = 1 / std::sqrt(square(row.value) + uncertainty) +
                           1 / std::sqrt(square(change) + 1 / row.weight);
    const double vague = std::log(density / (2 * kVagueness));
    // Or it is of the size of those further out.
    const auto further = static_cast<double>(count - 1 - j);
    const double variance = std::max(squares / std::max(further, 1.0), 1 / row.weight);
    level += further == 0 ? vague : log_student(change, variance, further + 1);
    squares += square(change);
    // Or it equals those on its own side.
    auto& [mean, weight] = sides[row.powers[1] > 0];
    plateau += weight == 0 ? vague : log_student(change - mean, 1 / weight + 1 / row.weight, kMostFreedom);
    weight += row.weight, mean += (change - mean) * row.weight / weight;
    outside_[j] = beyond = further == 0 ? vague : log_sum(beyond + vague, log_sum(level + std::log(kLevelsOff), plateau + std::log(kPlateau)));
  }
  for (Index j = 0; j < count; ++j) {
    within += std::log(independent_[j].weight / (2 * kPi)) / 2;
    outside_[j + 1] += within;
  }
}

// The density of the radius's log, which peaks at each guess.
double LineFit::log_prior(double radius) const {
  double density = 0;
  for (const double scale : setting_.scales) {
    const double ratio = radius * length_ / scale;
    density += ratio < 1 ? std::pow(std::max(ratio, 1e-3), kShortRadiusPower)
                         : std::pow(ratio, -kLongRadiusPower);
  }
  return std::log(density);
}

void LineFit::weigh_radii() {
  // The grid is fine just beyond a point, where the radius matters most, and coarse in the gaps.
  const double most = std::max(setting_.scales[0], setting_.scales[1]) / length_;
  const double longest = std::clamp(30 * most, 300.0, 1e6);
  radii_.assign(1, 1.001 * rows_[2].distance);
  std::size_t row = 2, first_whole = 0;
  while (radii_.back() < longest) {
    const double radius = radii_.back();
    while (row + 1 < rows_.size() && rows_[row + 1].distance <= radius) ++row;
    double next = radius * std::max(kRadiusRatio, std::sqrt(radius / rows_[row].distance) / 1.5);
    if (row + 1 < rows_.size()) {
      next = std::max(std::min(next, 1.001 * rows_[row + 1].distance), radius * kRadiusRatio);
      first_whole = radii_.size();
    }
    radii_.push_back(next);
  }

  hypotheses_.clear();
  double best = -kInfinity;
  const auto shortfall_at = [&](std::size_t k) {
    const double width = std::log(radii_[k + 1] / radii_[k]);
    const double weight = weigh_amplitudes(radii_[k], std::log(width) + log_prior(radii_[k]));
    best = std::max(best, weight);
    return best - weight;
  };
  // Outwards from the first radius that holds every point, then inwards, while there is hope.
  for (std::size_t k = first_whole; k + 1 < radii_.size() && shortfall_at(k) < kHopeless / 3;) ++k;
  for (std::size_t k = first_whole; k-- > 0;) {
    while (rows_[row].distance > radii_[k]) --row;
    // Not even a perfect fit to the rows within a radius can do better than outside_.
    if (outside_[row + 1] > best - kHopeless) shortfall_at(k);
  }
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
      const double squares = std::clamp(all_squares, after * square(setting_.least_noise), after * square(setting_.most_noise));
      const double deviation = std::sqrt(lanes.slope_variance(lane) * std::max(all_squares, squares) / after);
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
  weigh_outside();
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
      const double distance = std::abs(offset / length_);
      const auto beside = std::find_if(rows_.begin(), rows_.end() - 1,
                                       [&](const Row& row) { return row.distance >= distance; });
      after.add(powers_of(offset / length_), 0,
                probes[i].count / (variance_at(change) * beside->excess), distance);
    }
    const double gain = 2 * std::log(before / typical_error(after));
    if (gain > 0) gains[i] += gain;
  }
}

}  // namespace pydfo::detail::derivative
