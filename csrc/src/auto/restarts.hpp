// Spends what is left of a budget on looking for a lower minimum.
#pragma once

#include <memory>

#include "auto/local_method.hpp"

namespace pydfo::detail::automatic {

// Without a budget, or with a tolerance, this is one LocalMethod. Otherwise rivals challenge the
// holder of the lowest minimum, until they keep returning to it or keep failing to beat it.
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

    Problem problem;
    bool smooths;
    LocalMethod method;
  };

  LocalMethod& active() { return (rival_ ? rival_ : holder_)->method; }
  void review();
  bool worth_challenging() const;
  void challenge();
  void start_rival(Vector x0, Vector scale, bool smooths);
  bool rival_has_finished() const;
  void judge_rival();
  double separation() const;
  void serialize(Archive& archive, std::unique_ptr<Attempt>& attempt) const;

  const Problem& problem_;
  Random random_;
  std::unique_ptr<Attempt> holder_, rival_;
  bool many_minima_ = false;
  bool binding_ = false;   // Whether any attempt has had reason to distrust the lowest value.
  bool refining_ = false;  // Whether the rest of the budget goes to averaging the holder's noise.
  Count defences_ = 0;     // Challenges since another minimum last won.
  Count spent_ = 0, remaining_ = kUnlimited;
  Count deadline_ = 0;  // The value of `spent_` by which a rival must be done.
};

}  // namespace pydfo::detail::automatic
