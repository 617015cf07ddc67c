// Spends what is left of a budget on looking for a lower minimum.
#pragma once

#include <memory>

#include "methods/auto/local/local_method.hpp"
#include "methods/auto/restarts/best_sample.hpp"
#include "methods/auto/restarts/population_restart.hpp"
#include "methods/auto/restarts/ray_probes.hpp"
#include "methods/auto/restarts/restart_plan.hpp"

namespace pydfo::detail::automatic {

// Without a budget, or with a tolerance, this is one LocalMethod. Otherwise it restarts, until
// the candidates keep returning to the incumbent minimum or keep failing to beat it.
//
// One of these has the turn: the ray probes, a population restart, a candidate or the incumbent. A
// population restart and a candidate that smooths each hand their point to a plain candidate, and
// only that is judged against the incumbent.
class Restarts final : public Method {
 public:
  explicit Restarts(const Problem& problem);

  PointSet ask(Demand demand) override;
  void tell(const Evaluations& set) override;
  bool learns() const override { return true; }
  bool remembers() const override { return true; }
  double quorum() const override;
  void learn(const double* x, const Evaluation& evaluation) override;
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override { return "auto 3"; }
  void recall(Samples& samples) const override;

 private:
  // A descent from a start of its own.
  struct Attempt {
    Attempt(Problem its_problem, bool it_smooths)
        : problem(std::move(its_problem)), smooths(it_smooths), method(problem, smooths) {}

    Estimate estimate() const;
    const Search& search() const { return method.search(); }
    Status verdict() const { return method.progress().verdict(); }

    Problem problem;
    bool smooths;
    LocalMethod method;
  };

  LocalMethod& active() { return (candidate_ ? candidate_ : incumbent_)->method; }
  bool may_explore() const { return remaining_ != kUnlimited && !problem_.tol; }
  bool expects_others() const { return many_minima_ || rays_.found_other_minimum(); }
  bool binding() const;
  void review_population();
  void review_candidate();
  void review_incumbent();
  bool worth_restarting() const;
  RestartPlan::Kind next_kind() const;
  void start_again(RestartPlan::Kind kind);
  void start_candidate(Problem problem, bool smooths);
  bool resting(const Attempt& attempt) const;
  bool candidate_has_finished() const;
  void judge_candidate();
  double separation() const;
  void serialize(Archive& archive, std::unique_ptr<Attempt>& attempt) const;
  void serialize_population(Archive& archive);

  const Problem& problem_;
  Random random_;
  RestartPlan plan_;
  RayProbes rays_;
  BestSample best_sample_;
  std::unique_ptr<Attempt> incumbent_, candidate_;
  std::unique_ptr<PopulationRestart> population_restart_;
  bool many_minima_ = false;
  bool thorough_ =
      false;  // Whether the last population restart found the incumbent at a kink or a boundary.
  bool binding_ = false;  // Whether any attempt has had reason to distrust the lowest value.
  bool refining_ =
      false;             // Whether the rest of the budget goes to averaging the incumbent's noise.
  double fall_ = 0;      // The most that the value of any incumbent has fallen.
  Count fruitless_ = 0;  // Restarts since another minimum last won.
  Count spent_ = 0, remaining_ = kUnlimited;
  // The value of `spent_` by which a candidate must be done, or the incumbent may pause.
  Count deadline_ = 0;
};

}  // namespace pydfo::detail::automatic
