#include "methods/auto/restarts/population_restart.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// Widths: above the first a large population pays, and below the second the population restart is
// narrow.
constexpr double kWide = 0.05, kNarrow = 0.01;

barycentric::SearchPlan one_descent(const Problem& problem) {
  BarycenterSearch settings;
  settings.restarts = 0;
  return {settings, problem};
}

}  // namespace

PopulationRestart::PopulationRestart(Problem problem, Index population_size)
    : problem_(std::move(problem)), population_(population_size), search_(one_descent(problem_)) {
  population_ = std::min(population_, search_.usual_set_size());
}

// A generation grows to fill the workers, so a larger one is asked for as more workers.
PointSet PopulationRestart::ask(Demand demand) {
  if (width() > kWide && population_ > demand.width) {
    demand.width *= (population_ + demand.width - 1) / demand.width;
  }
  return search_.ask(demand);
}

// The curiosity over what it was at first, in the variable where that is greatest.
double PopulationRestart::width() const {
  double most = 0;
  for (Index i = 0; i < problem_.n; ++i) most = std::max(most, sizes()[i] / problem_.scale[i]);
  return most;
}

bool PopulationRestart::finished() const {
  return search_.status != Status::running || search_.descent().finished();
}

bool PopulationRestart::narrow() const { return width() < kNarrow; }

void PopulationRestart::serialize(Archive& archive) {
  archive.bounded(population_, 0, search_.usual_set_size());
  archive.bounded(search_.status, Status::converged, Status::running);
  archive.bounded(search_.iterations, 0, kUnlimited / 2);
  search_.serialize(archive);
}

}  // namespace pydfo::detail::automatic
