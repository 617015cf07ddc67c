#include "methods/barycenter/adaptive_search.hpp"

#include <algorithm>
#include <cmath>

#include "methods/barycenter/vectors.hpp"

namespace pydfo::detail::barycentric {
namespace {

// Sizes are evened out by this power of their bends, where 1/2 would suit a quadratic, and by at
// most this factor. A bend counts from kAudible times the noise.
constexpr double kEvening = 0.4, kMostEvening = 5, kAudible = 8;
// A test point moves along all axes at once, so it starts at this share of a probe's length.
constexpr double kStraightShare = 0.45, kCurvedShare = 0.2;
// The repeats by which noisy descents are compared.
constexpr Count kAssessment = 8;
// The length of a standard normal vector all but never exceeds sqrt(n) by this much.
constexpr double kFarOff = 4;

bool is_near(const double* z, Index n) {
  return std::sqrt(inner_product(z, z, n)) <= std::sqrt(n) + kFarOff;
}

Index round_up(Index count, Index width) { return count + (width - count % width) % width; }

}  // namespace

AdaptiveSearch::AdaptiveSearch(SearchPlan plan)
    : plan_(std::move(plan)),
      n_(plan_.n),
      random_(plan_.problem.seed),
      noise_(plan_.problem.noise, plan_.tracks()),
      sizes_(n_),
      descent_(plan_),
      restarts_(plan_),
      points_(plan_),
      generation_(n_, plan_.largest_set()),
      origin_(plan_.problem.x0),
      visitor_(n_),
      learnt_(n_),
      workspace_(n_) {
  restart();
}

bool AdaptiveSearch::restart() {
  const Problem& problem = plan_.problem;
  random_ = Random(problem.seed);
  noise_ = NoiseWatch(problem.noise, plan_.tracks());
  const Vector& repeats = problem.opening.repeats;
  for (std::size_t k = 0; k < repeats.size(); ++k) {
    noise_.add_value(repeats[k]);
    if (k % 2 == 1) noise_.add_pair(repeats[k - 1], repeats[k]);
  }
  measure_sizes();
  origin_ = problem.x0;
  descent_.start(origin_, sizes_);
  restarts_.reset();
  points_.clear(), generation_.clear();
  phase_ = Phase::opening, approximating_ = false, spent_ = 0;
  visitor_value_ = learnt_value_ = kFailed;
  first_value_ = repeated_value_ = problem.opening.known() ? problem.opening.level : kFailed;
  return true;
}

void AdaptiveSearch::measure_sizes() {
  const Opening& opening = plan_.problem.opening;
  sizes_ = plan_.problem.scale;
  if (!opening.known() || plan_.problem.scale_given) return;
  const double audible = kAudible * std::max(opening.noise, kEpsilon * std::abs(opening.level));
  double mean_log = 0, count = 0;
  for (double bend : opening.bends) {
    if (bend > audible) mean_log += (std::log(bend) - mean_log) / ++count;
  }
  for (Index i = 0; i < n_; ++i) {
    const double bend = opening.bends[i];
    const double evening = std::exp(kEvening * (mean_log - std::log(bend)));
    sizes_[i] = opening.lengths[i] *
                (bend > audible ? kCurvedShare * std::clamp(evening, 1 / kMostEvening, kMostEvening)
                                : kStraightShare);
  }
}

PointSet AdaptiveSearch::ask(Demand demand) {
  const Index width = std::min(demand.width, plan_.largest_set());
  restarts_.account(spent_, demand.remaining);
  points_.clear();
  if (phase_ == Phase::opening) open();
  if (phase_ == Phase::descending) ask_generation(width);
  if (phase_ == Phase::assessing) {
    points_.add_repeats(descent_.estimate(), noise_.at(descent_.level()) > 0 ? kAssessment : 2);
  }
  return {points_.size(), points_.x(0)};
}

void AdaptiveSearch::tell(const Evaluations& set) {
  const double* values = set.values().data();
  spent_ += points_.size();
  for (Index k = 0; k < points_.size(); ++k) noise_.add_value(values[k]);
  if (points_.repeats() > 0) take_repeats(values);
  if (first_value_ == kFailed) first_value_ = repeated_value_;
  phase_ == Phase::descending ? take_generation(values) : close_descent();
  points_.clear();
}

// Starts from the best of any earlier experiments.
void AdaptiveSearch::open() {
  if (visitor_value_ != kFailed && !plan_.cautious()) origin_ = visitor_;
  visitor_value_ = kFailed;
  descent_.jump(origin_);
  if (!plan_.problem.opening.known()) points_.add_repeats(descent_.estimate(), 2);
  phase_ = Phase::descending;
}

// The set fills every worker, and the generation grows with it.
void AdaptiveSearch::ask_generation(Index width) {
  if (points_.repeats() == 0 && noise_.wants_pair(descent_.level(), descent_.spread())) {
    workspace_ = approximating_ ? descent_.center() : descent_.estimate();
    plan_.restrain(descent_.estimate(), workspace_.data());
    plan_.clip(workspace_.data());
    points_.add_repeats(workspace_, 2);
  }
  const Index missing = std::max<Index>(restarts_.population(descent_) - generation_.size(), 2);
  const Index size = round_up(points_.size() + missing + missing % 2, width);
  points_.add_draws(descent_, std::min(size - points_.size(), points_.room()), random_);
}

void AdaptiveSearch::take_repeats(const double* values) {
  double mean = 0, count = 0;
  for (Index k = 0; k < points_.repeats(); ++k) {
    if (std::isfinite(values[k])) {
      ++count;
      mean += values[k] / count - mean / count;
    }
    if (k % 2 == 1) noise_.add_pair(values[k - 1], values[k]);
  }
  repeated_value_ = count > 0 ? mean : std::isnan(values[0]) ? descent_.level() : kFailed;
}

void AdaptiveSearch::take_generation(const double* values) {
  for (Index k = points_.repeats(); k < points_.size() && points_.drawn(); ++k) {
    if (!std::isnan(values[k])) admit(points_.z(k), points_.x(k), values[k]);
  }
  const bool complete = generation_.size() >= restarts_.population(descent_);
  if (complete) return close_generation({values, points_.repeats()});
  // Only far points are being told, as when the caller rounds ours to a coarse grid.
  if (generation_.size() == 0 && visitor_value_ != kFailed) descent_.scale_curiosity(2);
}

void AdaptiveSearch::learn(const double* x, const Evaluation& evaluation) {
  const double value = evaluation.value;
  noise_.add_value(value);
  const bool repeat = learnt_value_ != kFailed && std::equal(learnt_.begin(), learnt_.end(), x);
  if (repeat) noise_.add_pair(learnt_value_, value);
  std::copy_n(x, n_, learnt_.begin());
  learnt_value_ = repeat ? kFailed : value;

  if (phase_ != Phase::descending) return note_visitor(x, value);
  double* z = workspace_.data();
  for (Index i = 0; i < n_; ++i) z[i] = x[i] - descent_.center()[i];
  descent_.curiosity().to_standard(z, z);
  if (is_near(z, n_)) return generation_.add(z, value, 0);
  note_visitor(x, value);
}

void AdaptiveSearch::admit(const double* z, const double* x, double value) {
  is_near(z, n_) ? generation_.add(z, value, overshoot(z)) : note_visitor(x, value);
}

void AdaptiveSearch::note_visitor(const double* x, double value) {
  if (value >= visitor_value_) return;
  std::copy_n(x, n_, visitor_.begin());
  visitor_value_ = value;
}

double AdaptiveSearch::overshoot(const double* z) {
  const Problem& problem = plan_.problem;
  if (!problem.bounded) return 0;
  descent_.curiosity().to_step(z, workspace_.data());
  double sum = 0;
  for (Index i = 0; i < n_; ++i) {
    const double x = descent_.center()[i] + workspace_[i];
    const double beyond = std::max({problem.lower[i] - x, x - problem.upper[i], 0.0});
    if (beyond > 0) sum += std::pow(beyond / descent_.curiosity().sizes()[i], 2);
  }
  return std::min(sum, kLargestSize);
}

// A far point that beats the whole generation has found another basin. Their barycenter would lie
// on the ridge between the two, so the descent moves all the way.
void AdaptiveSearch::close_generation(VectorView repeats) {
  if (approximating_) {
    descent_.approximate(generation_, repeats);
  } else {
    descent_.advance(generation_, noise_.at(descent_.level()));
  }
  const Generation::Summary& values = generation_.summary();
  if (values.usable > 0) restarts_.sight(descent_, values.lowest, noise_.at(values.lowest));
  const double lowest = values.usable > 0 ? values.lowest : descent_.level();
  const bool beaten = visitor_value_ + 2 * noise_.at(visitor_value_) < lowest;
  if (beaten && !plan_.cautious()) descent_.jump(visitor_);
  visitor_value_ = kFailed;
  generation_.clear();
  ++iterations;
  noise_.add_generation();
  if (noise_.partial() != approximating_) return switch_pace();
  if (restarts_.ends(descent_)) phase_ = Phase::assessing;
}

// Unless the search had made clear progress when partial evaluation came to light, all that it has
// learnt rests on noise, the probe's scale included.
void AdaptiveSearch::switch_pace() {
  approximating_ = !approximating_;
  if (!approximating_) return;
  restarts_.renounce(descent_);
  const bool progressed = descent_.level() + 3 * descent_.spread() < first_value_;
  if (progressed || plan_.cautious() || plan_.tracks()) return;
  descent_.start(origin_, plan_.problem.scale);
}

void AdaptiveSearch::close_descent() {
  phase_ = Phase::descending;
  const double deviation = noise_.at(repeated_value_);
  if (restarts_.follow(descent_, repeated_value_, deviation, sizes_, random_)) return;
  status = restarts_.verdict(descent_, deviation > 0);
  if (status == Status::maxfev) status = deviation > 0 ? Status::noise_limited : Status::stalled;
}

void AdaptiveSearch::estimate(Estimate& estimate) const {
  const Descent& leader = restarts_.leader(descent_);
  const double deviation = noise_.at(leader.level());
  const bool only_told = phase_ == Phase::opening && visitor_value_ != kFailed && !plan_.cautious();
  estimate.x = only_told ? visitor_ : leader.estimate();
  estimate.verdict = restarts_.verdict(descent_, deviation > 0);
  estimate.binding = plan_.cautious() || plan_.tracks();
  noise_.report(leader.level(), estimate);
  if (estimate.randomness == Randomness::repeatable) estimate.noise = leader.rounding();
}

void AdaptiveSearch::serialize(Archive& archive) {
  archive(random_, noise_, descent_, restarts_, points_, generation_);
  archive.bounded(phase_, Phase::opening, Phase::assessing);
  archive(spent_, approximating_, first_value_, repeated_value_, visitor_value_, learnt_value_);
  archive.fixed(origin_, visitor_, learnt_);
}

}  // namespace pydfo::detail::barycentric
