#include "methods/maps/tuned/method.hpp"

#include "base/errors.hpp"
#include "methods/maps/tuned/map.hpp"

namespace pydfo::detail {
namespace tuned {
namespace {

// How far a scale may be too small: one that was inferred, and one that was given. More finds a
// fainter effect of a variable, and samples further out along one that has none.
constexpr double kInferredReach = 1e10, kGivenReach = 30;
// While tracking, every sample is felt by a running plant, so the dither stays near the scale.
constexpr double kInferredTrackingReach = 1e2, kGivenTrackingReach = 1;
// The least amplitude while tracking. More answers a sudden change sooner, and disturbs more.
constexpr double kTrackingFloor = 1e-2;
// More averages more noise away, and lags further behind a drift.
constexpr double kTrackingSweeps = 10;

bool same(MapWeights a, MapWeights b) { return a.first == b.first && a.second == b.second; }

}  // namespace

Rules make_rules(const NonCommutative& settings, const Problem& problem) {
  if (!same(settings.alpha, kHeun) && !same(settings.alpha, kEuler)) {
    fail("alpha is (", settings.alpha.first, ", ", settings.alpha.second, "), but the self-tuning ",
         "map always takes one-point steps: give h as well, or leave alpha out");
  }
  Rules rules;
  rules.n = problem.n;
  rules.tracking = settings.tracking;
  rules.tol_given = problem.tol.has_value();
  rules.reach = problem.scale_given ? kGivenReach : kInferredReach;
  if (settings.tracking) {
    rules.reach = problem.scale_given ? kGivenTrackingReach : kInferredTrackingReach;
    rules.floor = kTrackingFloor;
    rules.oldest = kTrackingSweeps;
  }
  return rules;
}

}  // namespace tuned

namespace {

class TunedMethod final : public tuned::MovableMap {
 public:
  TunedMethod(const NonCommutative& settings, const Problem& problem)
      : settings_(settings), problem_(problem), memory_(Map::storage(problem.n)) {
    restart();
  }

  bool restart() override {
    rules_ = tuned::make_rules(settings_, problem_);
    map_.reset(rules_, memory_.data());
    map_.place(0, problem_);
    return true;
  }

  PointSet ask(Demand demand) override {
    has_budget_ = demand.remaining != kUnlimited;
    return {1, map_.point(), map_.first_changed(), map_.changed()};
  }

  PYDFO_FLATTEN void tell(const Evaluations& set) override {
    if (map_.tell(set.values()[0])) end_sweep();
  }

  const tuned::Rules& rules() const override { return rules_; }
  tuned::Position position() const override { return map_.position(); }

  double* arrays() override { return memory_.data(); }

  void save(tuned::Transfer& state) override {
    state.arrays = arrays();
    double* next = state.fields;
    Map::fields([&](double field) { *next++ = field; }, map_);
  }

  void load(const tuned::Transfer& state, tuned::Position position, bool has_budget) override {
    const double* next = state.fields;
    Map::fields([&](double& field) { field = *next++; }, map_);
    map_.move_to(position);
    has_budget_ = has_budget, iterations = position.sweep;
    if (position.sweep > 0 && position.between_sweeps()) end_sweep();
  }

  tuned::Map<double>& lend(bool has_budget) override { return has_budget_ = has_budget, map_; }

  void end_sweep() override {
    iterations = map_.position().sweep;
    if (map_.finished(has_budget_) != 0) status = map_.verdict(0);
  }

  void estimate(Estimate& estimate) const override { map_.estimate(0, estimate); }
  void serialize(Archive& archive) override { archive(map_, has_budget_); }
  std::string snapshot_version() const override { return "tuned map 1"; }
  bool endless() const override { return rules_.tracking; }

 private:
  using Map = tuned::Map<double>;

  const NonCommutative settings_;
  tuned::Rules rules_;
  const Problem& problem_;
  Vector memory_;
  Map map_;
  bool has_budget_ = false;
};

}  // namespace

std::unique_ptr<Method> make_tuned_map(const NonCommutative& settings, const Problem& problem) {
  return std::make_unique<TunedMethod>(settings, problem);
}

}  // namespace pydfo::detail
