#include "barycenter/adaptive_search.hpp"

#include <algorithm>
#include <cmath>

#include "barycenter/knob.hpp"
#include "barycenter/vectors.hpp"

namespace pydfo::detail {
namespace {

KNOB(kPop0, 4);
KNOB(kPop1, 3);
KNOB(kOrtho, 1);
KNOB(kUnitLength, 0);
KNOB(kProbe, 1);
KNOB(kFirst, 1);
KNOB(kNear, 10);
KNOB(kEvery, 6);
KNOB(kGrowth, 2);
KNOB(kGenerations, 150);
KNOB(kLeastGenerations, 50);
KNOB(kPolish, 0.2);
KNOB(kAssess, 8);
KNOB(kHopeless, 30);
KNOB(kBox, 0.25);
KNOB(kReach, 1);
KNOB(kWorth, 200);

Index first_population(Index n) {
  return 2 * static_cast<Index>((kPop0 + kPop1 * std::log(n)) / 2 + 0.5);
}

}  // namespace

AdaptiveSearch::AdaptiveSearch(SearchPlan plan)
    : plan_(std::move(plan)),
      problem_(plan_.problem),
      n_(plan_.n),
      random_(problem_.seed),
      probe_(problem_),
      descent_(plan_),
      best_(plan_),
      generation_(n_, plan_.largest_set()),
      population_(first_population(n_)),
      visitor_(n_),
      step_(n_),
      z_(n_),
      scale_(problem_.scale) {
  points_.reserve(plan_.largest_set() * n_);
  draws_.reserve(plan_.largest_set() * n_);
}

double AdaptiveSearch::noise(double level) const {
  if (problem_.noise) return *problem_.noise;
  return noise_.random() ? noise_.at(std::min(std::abs(level), noise_.latest_level())) : 0;
}

PointSet AdaptiveSearch::ask(Demand demand) {
  remaining_ = demand.remaining;
  points_.clear();
  draws_.clear();
  repeats_ = 0;
  switch (phase_) {
    case Phase::opening:
      if (visitor_value_ < kInfinity) descent_.jump(visitor_.data());
      visitor_value_ = kInfinity;
      add_repeats(2);
      break;
    case Phase::probing:
      probe_.ask(descent_.center(), plan_.largest_set(), points_);
      break;
    case Phase::descending:
      if (wants_repeats()) add_repeats(2);
      add_generation(demand.width);
      break;
    case Phase::assessing:
      add_repeats(noise(descent_.level()) > 0 ? kAssess : 2);
  }
  return {set_size(), points_.data()};
}

void AdaptiveSearch::add_repeats(Index count) {
  for (repeats_ = 0; repeats_ < count; ++repeats_) {
    points_.insert(points_.end(), descent_.estimate().begin(), descent_.estimate().end());
  }
  repeat_age_ = descent_.age();
}

bool AdaptiveSearch::wants_repeats() const {
  if (problem_.noise) return false;
  const Count since = descent_.age() - repeat_age_;
  if (!noise_.random()) return since > 30 + repeat_age_;
  if (descent_.spread() > kNear * noise(descent_.level())) return false;
  return since >= std::min(noise_.freedom(), kEvery);
}

void AdaptiveSearch::draw_pair(Index pair) {
  const Index block = std::min<Index>(n_, 64);
  for (double& entry : z_) entry = random_.normal();
  double length = kUnitLength ? n_ : inner_product(z_.data(), z_.data(), n_);
  for (Index other = pair - pair % block; other < pair && kOrtho; ++other) {
    const double* z = &draws_[2 * other * n_];
    add_multiple(z_.data(), -inner_product(z, z_.data(), n_) / inner_product(z, z, n_), z, n_);
  }
  const double stretch =
      std::sqrt(length / inner_product(z_.data(), z_.data(), n_)) * plan_.draw_factor(random_);
  for (double sign : {stretch, -stretch}) {
    for (double entry : z_) draws_.push_back(sign * entry);
  }
  descent_.curiosity().to_step(&draws_[2 * pair * n_], step_.data());
  for (double sign : {1, -1}) {
    for (Index i = 0; i < n_; ++i) points_.push_back(descent_.center()[i] + sign * step_[i]);
    plan_.confine(descent_.estimate().data(), &points_.back() + 1 - n_);
  }
}

void AdaptiveSearch::add_generation(Index width) {
  const Index wanted = std::max<Index>(population_ - generation_.size(), 2) + repeats_;
  const Index size =
      std::min((wanted + width - 1) / width * width, plan_.largest_set() - 1) - repeats_;
  for (Index pair = 0; 2 * pair < size; ++pair) draw_pair(pair);
}

void AdaptiveSearch::take_repeats(const double* values) {
  double total = 0, count = 0;
  for (Index k = 0; k < repeats_; ++k) {
    if (std::isfinite(values[k])) total += (values[k] - total) / ++count;
    if (k % 2) noise_.add_pair(values[k - 1], values[k]);
  }
  center_value_ = count > 0 ? total : kInfinity;
}

void AdaptiveSearch::take_point(const double* z, const double* x, double value) {
  const double square = inner_product(z, z, n_), limit = std::sqrt(n_) + 4;
  if (!(square <= limit * limit)) {
    if (value < visitor_value_) visitor_value_ = value, std::copy_n(x, n_, visitor_.begin());
    return;
  }
  double overshoot = 0;
  if (problem_.bounded) {
    descent_.curiosity().to_step(z, step_.data());
    for (Index i = 0; i < n_; ++i) {
      const double free = descent_.center()[i] + step_[i];
      const double beyond = (free - std::clamp(free, problem_.lower[i], problem_.upper[i])) /
                            descent_.curiosity().sizes()[i];
      overshoot += beyond * beyond;
    }
  }
  if (!generation_.full()) generation_.add(z, value, overshoot);
}

void AdaptiveSearch::tell(const double* values) {
  spent_ += set_size();
  if (remaining_ != kUnlimited) remaining_ -= set_size();
  if (repeats_ > 0) take_repeats(values);
  switch (phase_) {
    case Phase::opening: {
      const bool probes = kProbe && !problem_.scale_given && !plan_.curiosity &&
                          !plan_.cautious() && center_value_ < kInfinity && remaining_ > 20 * n_;
      phase_ = probes ? Phase::probing : Phase::descending;
      break;
    }
    case Phase::probing:
      probe_.tell({values, set_size()}, center_value_,
                  std::max(noise(center_value_), kEpsilon * std::abs(center_value_)));
      if (!probe_.done()) break;
      scale_ = probe_.sizes();
      z_ = descent_.center();
      step_ = scale_;
      for (double& s : step_) s *= kFirst;
      descent_.start(z_.data(), step_.data());
      phase_ = Phase::descending;
      break;
    case Phase::descending:
      for (Index k = repeats_; k < set_size(); ++k) {
        if (!std::isnan(values[k]))
          take_point(&draws_[(k - repeats_) * n_], &points_[k * n_], values[k]);
      }
      if (generation_.size() >= population_) close_generation();
      break;
    case Phase::assessing:
      choose_next_descent();
  }
  points_.clear();
}

void AdaptiveSearch::learn(const double* x, double value) {
  if (phase_ != Phase::descending) {
    if (value < visitor_value_) visitor_value_ = value, std::copy_n(x, n_, visitor_.begin());
    return;
  }
  for (Index i = 0; i < n_; ++i) step_[i] = x[i] - descent_.center()[i];
  descent_.curiosity().to_standard(step_.data(), z_.data());
  take_point(z_.data(), x, value);
}

void AdaptiveSearch::close_generation() {
  descent_.advance(generation_, noise(descent_.level()));
  ++iterations;
  if (visitor_value_ < generation_.summary().lowest - 2 * noise(visitor_value_))
    descent_.jump(visitor_.data());
  visitor_value_ = kInfinity;
  generation_.clear();
  if (should_end_descent()) phase_ = Phase::assessing;
}

bool AdaptiveSearch::should_end_descent() const {
  if (endless()) return false;
  if (descent_.converged()) return true;
  if (polishing_) return false;
  const bool budgeted = remaining_ != kUnlimited;
  if (has_best_ && budgeted && !best_.converged() && remaining_ < kPolish * (remaining_ + spent_))
    return true;
  if (has_best_ && descent_.age() > 10 &&
      descent_.level() - kHopeless * descent_.spread() * std::sqrt(n_) > best_value_)
    return true;
  return descent_.stagnant() && (has_best_ || remaining_ > kWorth * n_);
}

void AdaptiveSearch::choose_next_descent() {
  const double margin = std::max(noise(center_value_), descent_.spread());
  fruitless_ = center_value_ < best_value_ - margin ? 0 : fruitless_ + 1;
  if (!has_best_ || center_value_ < best_value_) {
    std::swap(descent_, best_);
    best_value_ = center_value_;
    has_best_ = true;
    verdict_ = best_.converged() || !noise_.random() ? Status::converged : Status::noise_limited;
  }
  phase_ = Phase::descending;
  const bool budgeted = remaining_ != kUnlimited;
  const bool may_restart = restarts_ < plan_.restarts.value_or(kUnlimited) &&
                           (budgeted ? fruitless_ < 50 : fruitless_ < 3);
  const double reserve =
      budgeted && !best_.converged()
          ? kPolish * (remaining_ + spent_) + kLeastGenerations * first_population(n_)
          : 0;
  if (may_restart && remaining_ > reserve) return restart();
  if (budgeted && !best_.converged() && fruitless_ < 50) {
    std::swap(descent_, best_);
    has_best_ = false;
    polishing_ = true;
    return;
  }
  descent_ = best_;
  status = verdict_;
}

void AdaptiveSearch::restart() {
  ++restarts_;
  double room = remaining_;
  if (!best_.converged()) room -= kPolish * (room + spent_);
  double size = population_ * kGrowth;
  if (remaining_ != kUnlimited)
    size = std::min(std::max(size, std::min(room / kGenerations / 3, 8.0 * population_)),
                    room / kLeastGenerations);
  population_ =
      std::clamp<Index>(size / 2, first_population(n_) / 2, plan_.largest_set() / 2 - 2) * 2;
  const double widen = kReach * std::pow(3.0, (restarts_ - 1) % 3);
  for (Index i = 0; i < n_; ++i) {
    const double width = problem_.upper[i] - problem_.lower[i];
    const double reach =
        widen * std::max(10 * scale_[i], std::abs(best_.estimate()[i] - problem_.x0[i]));
    const bool whole = width < kInfinity && (restarts_ % 2 || reach > kBox * width);
    step_[i] = whole ? kBox * width : reach;
    z_[i] = whole ? problem_.lower[i] + random_.uniform(0.2, 0.8) * width : best_.estimate()[i];
  }
  descent_.start(plan_.cautious() ? best_.estimate().data() : z_.data(), step_.data());
  repeat_age_ = 0;
}

void AdaptiveSearch::estimate(Estimate& estimate) const {
  const bool current = !has_best_ || plan_.cautious() || descent_.level() < best_value_;
  estimate.x = (current ? descent_ : best_).estimate();
  const double level = current ? descent_.level() : best_value_;
  estimate.verdict = current && !polishing_ ? Status::maxfev : verdict_;
  estimate.binding = plan_.cautious() || endless();
  if (noise_.freedom() == 0) return;
  estimate.randomness = noise_.random() ? Randomness::random : Randomness::repeatable;
  estimate.noise = noise(level);
  estimate.noise_freedom = noise_.freedom();
}

void AdaptiveSearch::serialize(Archive& archive) {
  archive(random_, noise_, probe_, descent_, best_, generation_);
  archive.bounded(phase_, 0, Phase::assessing);
  archive.bounded(verdict_, 0, Status::stalled);
  archive.bounded(population_, 2, plan_.largest_set());
  archive.bounded(repeats_, 0, plan_.largest_set());
  archive.bounded(remaining_, -kUnlimited / 2, kUnlimited);
  archive(spent_, restarts_, fruitless_, repeat_age_, center_value_, best_value_, visitor_value_,
          polishing_, has_best_);
  archive.fixed(visitor_, scale_);
  archive.resizable(points_);
  archive.resizable(draws_);
}

}  // namespace pydfo::detail
