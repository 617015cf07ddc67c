#include "methods/barycenter/restarts.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::barycentric {
namespace {

// The first generations have 4 + k log n points: fewer is faster where f is smooth.
constexpr double kPopulationGrowth = 2.6;
// Each restart multiplies the population by the first of these, or by up to the second if the
// budget would still last kAmpleGenerations. It must last kLeastGenerations.
constexpr double kGrowth = 2, kFastestGrowth = 8, kAmpleGenerations = 400, kLeastGenerations = 50;
// As the budget runs out, generations shrink so that this many more would fit.
constexpr double kClosingGenerations = 25;
// The share of the budget kept for polishing a best descent that has not converged.
constexpr double kPolishShare = 0.2;
// A first descent that stagnates is set aside only if this many evaluations per variable are left.
constexpr Count kWorthRestarting = 200;
// Past its youth, in generations, a descent is hopeless when a known value lies this many spreads,
// times sqrt(n), below its level.
constexpr Count kYouth = 10;
constexpr double kHopeless = 10;
// A restart's curiosity as a share of the box, and in first moves where there is no box. It starts
// at least kEdge of the box from every face.
constexpr double kBoxShare = 0.2, kRestartReach = 10, kEdge = 0.2;
// A lead must beat the best descent by this many times the noise. It is followed with this share of
// the curiosity that found it.
constexpr double kLuck = 3, kLeadShrink = 0.05;
// The search ends after this many descents in a row that found nothing better, or that came back
// to the best. Under noise, coming back soon turns the rest of the budget to polishing.
constexpr Count kMostFruitless = 200, kMostReturns = 20, kMostNoisyReturns = 2;
// With no budget it is thriftier, and does not restart at all after this many evaluations.
constexpr Count kMostFreeFruitless = 6, kMostFreeReturns = 3, kMostFreeEvaluations = 100'000;

Index even(double size) { return 2 * static_cast<Index>(size / 2 + 0.5); }

}  // namespace

Restarts::Restarts(const SearchPlan& plan)
    : plan_(plan),
      least_population_(even(4 + kPopulationGrowth * std::log(plan.n + 0.5))),
      population_(least_population_),
      best_(plan),
      lead_(plan.n),
      lead_sizes_(plan.n),
      start_(plan.n),
      sizes_(plan.n) {}

void Restarts::reset() {
  population_ = least_population_;
  spent_ = count_ = fruitless_ = returns_ = 0, remaining_ = kUnlimited;
  has_best_ = polishing_ = follows_lead_ = false;
  best_value_ = lead_value_ = kInfinity;
}

void Restarts::account(Count spent, Count remaining) { spent_ = spent, remaining_ = remaining; }

// A set must hold a generation and a pair of repeats.
Index Restarts::most_population() const { return (plan_.largest_set() - 2) / 2 * 2; }

// The evaluations left for restarts.
double Restarts::room() const {
  const bool polishes = budgeted() && has_best_ && !best_.converged();
  const auto remaining = static_cast<double>(remaining_);
  return remaining - (polishes ? kPolishShare * (remaining + spent_) : 0);
}

Index Restarts::population(const Descent& descent) const {
  if (follows_lead_ || (descent.narrow() && !descent.at_floor())) return least_population_;
  return even(std::clamp<double>(room() / kClosingGenerations, least_population_, population_));
}

void Restarts::sight(const Descent& descent, double value, double noise) {
  if (value + kLuck * noise >= lead_value_) return;
  lead_value_ = value + kLuck * noise;
  lead_ = descent.best_point();
  lead_sizes_ = descent.curiosity().sizes();
}

bool Restarts::has_returned(const Descent& descent) const {
  return has_best_ &&
         (descent.narrow() || descent.converged() || (descent.at_floor() && descent.stagnant())) &&
         descent.overlaps(best_);
}

bool Restarts::ends(const Descent& descent) const {
  if (plan_.tracks()) return false;
  if (descent.converged()) return true;
  if (polishing_) return descent.stagnant() && !budgeted();
  if (!has_best_) return descent.stagnant() && remaining_ > kWorthRestarting * plan_.n;
  const double hope = descent.level() - kHopeless * descent.spread() * std::sqrt(plan_.n);
  const bool hopeless = descent.age() > kYouth && hope > std::min(best_value_, lead_value_);
  return hopeless || descent.stagnant() || room() <= 0 ||
         (best_.converged() && has_returned(descent));
}

bool Restarts::worth_restarting(bool noisy) const {
  if (plan_.restarts) return count_ < *plan_.restarts;
  if (!budgeted()) {
    return fruitless_ < kMostFreeFruitless && returns_ < kMostFreeReturns &&
           spent_ < kMostFreeEvaluations;
  }
  return fruitless_ < kMostFruitless && returns_ < (noisy ? kMostNoisyReturns : kMostReturns);
}

void Restarts::compare(const Descent& descent, double value, double noise) {
  // The very same value elsewhere means that the minimum is a plateau or a valley floor.
  const bool returned = has_returned(descent) || (has_best_ && value == best_value_);
  const bool gained = !returned && value < best_value_ - std::max(noise, descent.spread());
  fruitless_ = gained ? 0 : fruitless_ + 1;
  returns_ = gained ? 0 : returns_ + returned;
  if (has_best_ && (value >= best_value_ || (returned && best_.converged()))) return;
  best_ = descent;
  best_value_ = value;
  has_best_ = true;
}

bool Restarts::follow(Descent& descent, double value, double noise, const Vector& scale,
                      Random& random) {
  if (polishing_) return false;
  compare(descent, value, noise);
  plan_.clip(lead_.data());
  const bool promising = lead_value_ < best_value_ - best_.spread() && !best_.reaches(lead_);
  lead_value_ = kInfinity;
  const bool has_room = best_.converged() || room() >= kLeastGenerations * least_population_;
  const bool may_leave = has_room && !plan_.cautious();
  follows_lead_ = may_leave && promising && !follows_lead_;
  if (follows_lead_ || (may_leave && worth_restarting(noise > 0))) {
    follows_lead_ ? follow_lead(descent) : restart(descent, scale, random);
    return true;
  }
  descent = best_;
  has_best_ = false;
  polishing_ = !descent.finished() || (budgeted() && !descent.converged());
  return polishing_;
}

// A wide descent may pass through a deeper basin than the one it settles in, and spikes may stall
// one in a narrow valley.
void Restarts::follow_lead(Descent& descent) {
  for (double& size : lead_sizes_) size *= kLeadShrink;
  descent.start(lead_, lead_sizes_);
}

// Restarts take turns to cover the whole box and to stay within a few first moves of the best,
// where they reach 1, 3 and 9 times as far in turn.
void Restarts::restart(Descent& descent, const Vector& scale, Random& random) {
  const Problem& problem = plan_.problem;
  double size = kGrowth * population_;
  if (budgeted()) {
    size =
        std::clamp(room() / kAmpleGenerations, size, std::max(size, kFastestGrowth * population_));
    size = std::min(size, room() / kLeastGenerations);
  }
  population_ = even(std::clamp<double>(size, least_population_, most_population()));

  const double widening = std::pow(3.0, count_ % 3);
  for (Index i = 0; i < plan_.n; ++i) {
    const double best = best_.estimate()[i], width = problem.upper[i] - problem.lower[i];
    const double reach =
        widening * std::max(kRestartReach * scale[i], std::abs(best - problem.x0[i]));
    const bool whole_box = width < kInfinity && (count_ % 2 == 0 || reach > kBoxShare * width);
    sizes_[i] = whole_box ? kBoxShare * width : reach;
    start_[i] = whole_box ? problem.lower[i] + random.uniform(kEdge, 1 - kEdge) * width : best;
  }
  descent.start(start_, sizes_);
  ++count_;
}

void Restarts::renounce(Descent& descent) {
  descent = leader(descent);
  has_best_ = false;
  polishing_ = true;
  population_ = least_population_;
}

const Descent& Restarts::leader(const Descent& descent) const {
  if (!has_best_) return descent;
  const bool nothing_new = best_.converged() && has_returned(descent);
  return descent.level() < best_value_ && !nothing_new ? descent : best_;
}

Status Restarts::verdict(const Descent& descent, bool noisy) const {
  const Descent& answer = has_best_ && descent.overlaps(best_) ? best_ : leader(descent);
  const bool last_digits = (answer.narrow() || answer.on_plateau()) && !noisy && !plan_.problem.tol;
  if (answer.converged() || last_digits) return Status::converged;
  const bool confirmed = answer.stagnant() && (answer.at_floor() || returns_ > 0);
  if (!confirmed && !(answer.at_floor() && (polishing_ || noisy))) return Status::maxfev;
  return noisy ? Status::noise_limited : Status::converged;
}

void Restarts::serialize(Archive& archive) {
  archive.bounded(population_, least_population_, most_population());
  archive.bounded(remaining_, -kUnlimited / 2, kUnlimited);
  archive.bounded(count_, 0, kUnlimited / 2);
  archive(spent_, fruitless_, returns_, has_best_, polishing_, best_, best_value_);
  archive(lead_value_, follows_lead_);
  archive.fixed(lead_, lead_sizes_);
}

}  // namespace pydfo::detail::barycentric
