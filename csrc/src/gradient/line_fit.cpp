#include "gradient/line_fit.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "gradient/far_values.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

using Row = LineData::Row;

// The grid of hypotheses: finer is more exact and slower.
constexpr double kRadiusRatio = 1.7, kAmplitudeRatio = 3.5;
constexpr double kHopeless = 7;  // A shortfall in log weight at which a hypothesis is dropped.

// The priors. Radii away from the guesses, and amplitudes far from the change that the slope makes
// over the radius, lose weight as these powers.
constexpr double kShortRadiusPower = 0.8, kLongRadiusPower = 0.6, kProportionPower = 0.8;
constexpr double kOverhang = 3;  // How far an amplitude may exceed that change, at no cost.
// Each line may have its own noise level, which is known to no more degrees of freedom than this.
constexpr double kMostFreedom = 20;

constexpr double kVagueSlope = 0.2;   // A relative error that says the slope has not been seen.
constexpr double kAmpleChange = 1e3;  // In noises: one that a much shorter step would still show.

// The mean over the scenarios.
double log_slope_variance(const TaylorLanes& lanes) {
  double sum = 0;
  for (int lane = 0; lane < kLanes; ++lane) sum += std::log(lanes.slope_variance(lane));
  return sum / kLanes;
}

}  // namespace

TaylorLanes LineFit::fit(const std::array<Smoothness, kLanes>& priors) const {
  double radius = 0;
  for (const Smoothness& prior : priors) radius = std::max(radius, prior.radius);
  TaylorLanes lanes(priors);
  for (const Row& row : data_.independent()) {
    if (row.distance <= radius) lanes.add(row.powers, row.value, row.weight, row.distance);
  }
  return lanes;
}

LineFit::Bend LineFit::bend_within(double radius) const {
  const std::vector<Row>& rows = data_.rows();
  double total = 0, offset = 0, value = 0, spread = 0, slope = 0, leverage = 0, misfit = 0;
  std::size_t count = 0;
  for (; count < rows.size() && rows[count].distance <= radius; ++count) {
    const Row& row = rows[count];
    total += row.weight, offset += row.weight * row.powers[1], value += row.weight * row.value;
    leverage += row.weight * square(square(row.distance / radius));
  }
  offset /= total, value /= total;
  for (std::size_t j = 0; j < count; ++j) {
    spread += rows[j].weight * square(rows[j].powers[1] - offset);
    slope += rows[j].weight * (rows[j].powers[1] - offset) * (rows[j].value - value);
  }
  slope /= spread;
  for (std::size_t j = 0; j < count; ++j)
    misfit += rows[j].weight * square(rows[j].value - value - slope * (rows[j].powers[1] - offset));
  return {static_cast<Index>(count), misfit, std::sqrt((misfit + 1) / leverage)};
}

// The density of the radius's log, which peaks at each guess.
double LineFit::log_prior(double radius) const {
  double density = 0;
  for (const double scale : setting_.scales) {
    const double ratio = radius * data_.length() / scale;
    density += ratio < 1 ? std::pow(std::max(ratio, 1e-3), kShortRadiusPower)
                         : std::pow(ratio, -kLongRadiusPower);
  }
  return std::log(density);
}

// The grid is fine just beyond a point, where the radius matters most, and coarse in the gaps.
// Returns the place of the first radius that holds every point.
std::size_t LineFit::lay_radii() {
  const std::vector<Row>& rows = data_.rows();
  const double most = std::max(setting_.scales[0], setting_.scales[1]) / data_.length();
  radii_.assign(1, 1.001 * rows[2].distance);
  std::size_t last = 2, first_whole = 0;
  while (radii_.back() < std::clamp(30 * most, 300.0, 1e6)) {
    const double radius = radii_.back();
    while (last + 1 < rows.size() && rows[last + 1].distance <= radius) ++last;
    double next = radius * std::sqrt(radius / rows[last].distance / 2);
    if (last + 1 < rows.size()) {
      next = std::min(next, 1.001 * rows[last + 1].distance);
      first_whole = radii_.size();
    }
    radii_.push_back(std::max(next, kRadiusRatio * radius));
  }
  return first_whole;
}

void LineFit::weigh_radii() {
  const std::vector<Row>& rows = data_.independent();
  weigh_far_values(data_, outside_);
  double within = 0;
  for (std::size_t j = 0; j < rows.size(); ++j)
    outside_[j + 1] += within += std::log(rows[j].weight / (2 * kPi)) / 2;

  hypotheses_.clear();
  const std::size_t first_whole = lay_radii();
  double best = -kInfinity;
  const auto weigh = [&](std::size_t k) {
    const double width = std::log(radii_[k + 1] / radii_[k]);
    const double weight = weigh_amplitudes(radii_[k], std::log(width) + log_prior(radii_[k]));
    best = std::max(best, weight);
    return weight;
  };
  for (std::size_t k = first_whole; k + 1 < radii_.size(); ++k) {
    if (const double weight = weigh(k); !(weight > best - kHopeless)) break;
  }
  // Inwards, the weight can fall and rise again. But no fit does much better than outside_ alone.
  for (std::size_t k = first_whole, count = rows.size(); k-- > 0;) {
    while (rows[count - 1].distance > radii_[k]) --count;
    if (outside_[count] > best - 3 * kHopeless) weigh(k);
  }
}

// Adds a block of amplitudes around the likeliest. Returns the best log weight.
double LineFit::weigh_amplitudes(double radius, double log_prior) {
  const Bend bend = bend_within(radius);
  std::array<Smoothness, kLanes> priors;
  double amplitude = bend.amplitude / square(kAmplitudeRatio);
  for (Smoothness& prior : priors) prior = {radius, amplitude}, amplitude *= kAmplitudeRatio;
  const TaylorLanes lanes = fit(priors);

  // The noise level is integrated out against an inverse gamma prior, which gives Student's t.
  const double before = std::clamp(setting_.freedom, 1.0, kMostFreedom);
  const double after = before + static_cast<double>(bend.rows - 2);
  const double common = log_prior + outside_[bend.rows] + log_gamma(after / 2) -
                        log_gamma(before / 2) + before / 2 * std::log(before / 2);
  double best = -kInfinity;
  for (int lane = 0; lane < kLanes; ++lane) {
    const double all_squares = before + lanes.misfit(lane);
    const double squares = std::min(all_squares, after * square(setting_.most_noise));
    const double deviation = std::sqrt(lanes.slope_variance(lane) * all_squares / after);
    // The slope's own prior is flat in its log.
    const double slope =
        std::sqrt(square(data_.rough_slope() + lanes.slope(lane)) + square(deviation));
    const double proportion = priors[lane].amplitude / (slope * radius);
    const double weight =
        common + kProportionPower * std::log(std::min({proportion, 1.0, kOverhang / proportion})) -
        std::log(slope) - lanes.log_determinant(lane) / 2 -
        after / 2 * (std::log(squares / 2) + all_squares / squares - 1);
    if (!std::isfinite(weight + slope)) continue;
    hypotheses_.push_back({priors[lane], weight, lanes.slope(lane), deviation, after});
    best = std::max(best, weight);
  }
  return best;
}

// Turns log weights into probabilities, drops the negligible, and returns the log of the evidence.
double LineFit::normalise() {
  double best = -kInfinity, total = 0;
  for (const Hypothesis& hypothesis : hypotheses_) best = std::max(best, hypothesis.weight);
  const double least = best - kHopeless;
  hypotheses_.erase(std::remove_if(hypotheses_.begin(), hypotheses_.end(),
                                   [&](const Hypothesis& other) { return other.weight < least; }),
                    hypotheses_.end());
  for (Hypothesis& hypothesis : hypotheses_) {
    total += hypothesis.weight = std::exp(hypothesis.weight - best);
  }
  for (Hypothesis& hypothesis : hypotheses_) hypothesis.weight /= total;
  return best + std::log(total) -
         static_cast<double>(data_.rows().size() - 1) * std::log(data_.noise());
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
  estimate.slope = (data_.rough_slope() + centre) * (data_.noise() / data_.length());
  estimate.error = half_width(centre) * (data_.noise() / data_.length());

  std::array<Smoothness, kLanes> priors = estimate.scenarios;
  priors[0] = best->smoothness;
  const TaylorLanes lanes = fit(priors);
  const TaylorLanes::Posterior likeliest = lanes.posterior(0);
  auto size = [&](int k) { return std::sqrt(square(likeliest.mean[k]) + likeliest.variance[k]); };
  const double second = 2 * (data_.noise() / data_.length()) / data_.length();
  estimate.curvature = likeliest.mean[2] * second;
  estimate.curvature_size = size(2) * second;
  estimate.third_size = size(3) * 3 * second / data_.length();
  estimate.radius = best->smoothness.radius * data_.length();
  const Index rows = bend_within(best->smoothness.radius).rows;
  estimate.offsets = rows - 1;
  estimate.residual = likeliest.residual;
  estimate.freedom = std::max(static_cast<double>(rows) - likeliest.parameters, 0.0);
}

// Whether only the nearest pair counts, and even that may be too wide. One pair of an odd function
// always looks straight, so its own error is not to be believed.
bool LineFit::overshoots(const LineEstimate& estimate) const {
  const std::vector<Row>& rows = data_.rows();
  const double change =
      std::max(std::abs(data_.change_of(rows[1])), std::abs(data_.change_of(rows[2])));
  return rows.size() > 3 && estimate.offsets <= 2 && change >= kClearChange &&
         (estimate.error > kVagueSlope * std::abs(estimate.slope) || change > kAmpleChange);
}

LineEstimate LineFit::estimate(const Line& line, const LineSetting& setting) {
  LineEstimate estimate;
  estimate.error = kInfinity;
  if (line.clusters().empty()) return estimate;
  setting_ = setting;
  data_.load(line, setting);
  double variation = 0;
  for (const Row& row : data_.rows())
    variation += square(data_.change_of(row)) / (1 / row.weight + 1 / setting.repeats);
  const Bend bend = bend_within(1);
  // Far more than noise would give.
  const auto stands_out = [](double squares, Index freedom) {
    return squares > 3 * static_cast<double>(freedom) + 10;
  };
  estimate.varies = stands_out(variation, bend.rows - 1);
  estimate.bends = stands_out(bend.misfit, bend.rows - 2);
  estimate.slope = data_.rough_slope() * (data_.noise() / data_.length());
  estimate.radius = data_.length();
  estimate.offsets = bend.rows - 1;
  if (bend.rows < 3) return estimate;
  if (variation == 0) {  // As in most entries of a sparse Jacobian.
    estimate.error = std::sqrt(2.0) * data_.noise() / data_.length();
    return estimate;
  }
  weigh_radii();
  if (hypotheses_.empty()) return estimate;
  estimate.log_evidence = normalise();
  summarise(estimate);
  estimate.overshoots = overshoots(estimate);
  if (estimate.overshoots) estimate.error = std::max(estimate.error, std::abs(estimate.slope));
  return estimate;
}

void LineFit::add_gains(const Line& line, const LineSetting& setting, const LineEstimate& estimate,
                        const std::vector<Probe>& probes, Vector& gains) {
  data_.load(line, setting);
  const TaylorLanes now = fit(estimate.scenarios);
  const double before = log_slope_variance(now);
  for (std::size_t i = 0; i < probes.size(); ++i) {
    TaylorLanes after = now;
    for (const double offset : {probes[i].first, probes[i].second}) {
      const double change = offset * (estimate.slope + offset * estimate.curvature / 2);
      const double distance = std::abs(offset / data_.length());
      after.add(powers_of(offset / data_.length()), 0,
                probes[i].count / data_.variance_at(distance, change / data_.noise()), distance);
    }
    const double gain = before - log_slope_variance(after);
    if (gain > 0) gains[i] += gain;
  }
}

}  // namespace pydfo::detail::derivative
