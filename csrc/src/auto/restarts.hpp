// Spends what is left of a budget on looking for a lower minimum.
#pragma once

#include <memory>

#include "auto/challenges.hpp"
#include "auto/lead.hpp"
#include "auto/local_method.hpp"
#include "auto/scouts.hpp"
#include "auto/sweep.hpp"

namespace pydfo::detail::automatic {

// Without a budget, or with a tolerance, this is one LocalMethod. Otherwise rivals challenge the
// holder of the lowest minimum, until they keep returning to it or keep failing to beat it.
//
// One of them has the turn: the scouts, a sweep, a rival or else the holder. A sweep and a rival
// that smooths each hand their point to a plain rival, and only that is judged against the holder.
class Restarts final : public Method {
 public:
  explicit Restarts(const Problem& problem);

  PointSet ask(Demand demand) override;
  void tell(const double* values) override;
  bool learns() const override { return true; }
  void learn(const double* x, double value) override;
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;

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

  LocalMethod& active() { return (rival_ ? rival_ : holder_)->method; }
  bool may_explore() const { return remaining_ != kUnlimited && !problem_.tol; }
  bool expects_others() const { return many_minima_ || scouts_.found_dip(); }
  bool binding() const;
  void review_sweep();
  void review_rival();
  void review_holder();
  bool worth_challenging() const;
  Challenges::Kind next_kind() const;
  void challenge(Challenges::Kind kind);
  void start_rival(Problem problem, bool smooths);
  bool resting(const Attempt& attempt) const;
  bool rival_is_hopeless() const;
  bool rival_has_finished() const;
  void judge_rival();
  double separation() const;
  void serialize(Archive& archive, std::unique_ptr<Attempt>& attempt) const;
  void serialize_sweep(Archive& archive);

  const Problem& problem_;
  Random random_;
  Challenges challenges_;
  Scouts scouts_;
  Lead lead_;
  std::unique_ptr<Attempt> holder_, rival_;
  std::unique_ptr<Sweep> sweep_;
  bool many_minima_ = false;
  bool thorough_ = false;  // Whether the last sweep found the holder at a kink or an edge.
  bool binding_ = false;   // Whether any attempt has had reason to distrust the lowest value.
  bool refining_ = false;  // Whether the rest of the budget goes to averaging the holder's noise.
  double fall_ = 0;        // The most that the value of any holder has fallen.
  Count defences_ = 0;     // Challenges since another minimum last won.
  Count spent_ = 0, remaining_ = kUnlimited;
  Count deadline_ =
      0;  // The value of `spent_` by which a rival must be done, or a holder may pause.
};

}  // namespace pydfo::detail::automatic
