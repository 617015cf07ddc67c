#include "methods/auto/restarts/restart_plan.hpp"

#include <algorithm>

#include "numerics/dense.hpp"

namespace pydfo::detail::automatic {
namespace {

// A box of more first moves than this only stands for no bounds.
constexpr double kWidestTelling = 1e3;
// The shares of the evaluations, by kind.
constexpr std::array<double, 3> kShares = {0.5, 0.25, 0.25};

// How far descents reach, in first moves: the least while one minimum is known, then at random.
constexpr double kLeastReach = 4, kMostReach = 40;
// The first move of a plain descent as a share of its reach.
constexpr double kPlainMove = 0.25;

// The first population restart is this many first moves wide, and later ones within a factor
// kPopulationSpread of it.
constexpr double kPopulationReach = 10, kPopulationSpread = 3;
// A population restart is at most this share of the box wide. Every second one is exactly so.
constexpr double kBoxShare = 0.2;
// A population leaves budget for kLeastGenerations. Among many minima it is large enough to leave
// no more than kMostGenerations.
constexpr double kLeastGenerations = 80, kMostGenerations = 400;
constexpr double kMostPopulation = 500;

}  // namespace

std::optional<double> telling_width(const Problem& problem, Index i) {
  const double width = problem.upper[i] - problem.lower[i];
  return width < kWidestTelling * problem.scale[i] ? std::optional(width) : std::nullopt;
}

void serialize_start(Archive& archive, Problem& problem) {
  archive.fixed(problem.x0, problem.scale);
  bool opened = problem.opening.known();
  archive(problem.scale_given, opened);
  if (!opened) problem.opening = {};
  archive.require(all_finite(problem.x0) && all_finite(problem.scale));
}

RestartPlan::Kind RestartPlan::most_overdue() const {
  const auto had = [&](Kind kind) { return (used_[kind] + 1) / kShares[kind]; };
  return std::min({population, smoothing, plain}, [&](Kind a, Kind b) { return had(a) < had(b); });
}

void RestartPlan::begin(Kind kind, Count spent) {
  kind_ = kind, began_ = spent;
  population_restarts_ += kind == population;
}

void RestartPlan::end(Count spent) { used_[kind_] += std::max<Count>(spent - began_, 0); }

Problem RestartPlan::opening(const Vector& centre, bool many_minima) {
  return kind_ == population ? population_opening(centre) : descent_opening(centre, many_minima);
}

// A minimum that lay far from the start shows that the first moves understate the landscape.
double RestartPlan::range(Index i, double x, double reach) const {
  return std::max(reach * problem_.scale[i], std::abs(x - problem_.x0[i]) / 2);
}

Problem RestartPlan::population_opening(Vector x) {
  const double reach =
      kPopulationReach *
      (population_restarts_ == 1 ? 1 : std::pow(kPopulationSpread, random_.uniform(-1, 1)));
  Vector moves(problem_.n);
  for (Index i = 0; i < problem_.n; ++i) {
    const double lower = problem_.lower[i], upper = problem_.upper[i];
    const double widest = kBoxShare * (upper - lower);
    if (population_restarts_ % 2 == 1 && telling_width(problem_, i)) {
      moves[i] = widest;
      x[i] = std::min(std::max(x[i], lower + widest), upper - widest);
    } else {
      moves[i] = std::min(range(i, x[i], reach), widest);
    }
  }
  return starting_at(x, moves);
}

Problem RestartPlan::descent_opening(Vector x, bool many_minima) {
  const double reach =
      kLeastReach * (many_minima ? std::pow(kMostReach / kLeastReach, random_.uniform()) : 1);
  Vector moves(problem_.n);
  for (Index i = 0; i < problem_.n; ++i) {
    const double lower = problem_.lower[i], upper = problem_.upper[i];
    moves[i] = std::min(range(i, x[i], reach), upper - lower);
    if (kind_ == plain) {
      x[i] = random_.uniform(std::max(x[i] - moves[i], lower), std::min(x[i] + moves[i], upper));
      moves[i] *= kPlainMove;
    }
  }
  return starting_at(x, moves);
}

// Each population restart has twice the population of the last, as in Auger and Hansen, "A restart
// CMA evolution strategy with increasing population size".
Index RestartPlan::population_size(Count remaining, bool many_minima) const {
  const double doubled =
      (4 + 2.6 * std::log(problem_.n + 0.5)) * std::pow(2.0, population_restarts_ - 1);
  const double wanted = std::max(doubled, many_minima ? remaining / kMostGenerations : 0);
  return static_cast<Index>(std::min({wanted, remaining / kLeastGenerations, kMostPopulation}));
}

Problem RestartPlan::starting_at(const Vector& x0, const Vector& moves) {
  Problem problem = problem_;
  for (Index i = 0; i < problem.n; ++i) {
    const double lower = problem.lower[i], upper = problem.upper[i];
    const double move = std::min(moves[i], (upper - lower) / 4);
    if (std::isfinite(x0[i])) problem.x0[i] = std::clamp(x0[i], lower, upper);
    if (std::isnormal(move)) problem.scale[i] = move;
  }
  problem.opening = {};
  problem.scale_given = true, problem.seed = random_.bits();
  return problem;
}

void RestartPlan::serialize(Archive& archive) {
  archive.bounded(kind_, population, smoothing);
  for (Count& used : used_) archive.bounded(used, 0, kMostCount);
  for (Count* count : {&began_, &population_restarts_}) archive.bounded(*count, 0, kMostCount);
}

}  // namespace pydfo::detail::automatic
