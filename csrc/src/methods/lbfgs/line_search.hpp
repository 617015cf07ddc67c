// A line search on noisy values alone.
#pragma once

#include "methods/lbfgs/probe.hpp"

namespace pydfo::detail::lbfgs {

// Fits parabolas for as long as they promise a gain that the noise would not hide. A gradient
// costs n evaluations or more and a trial costs one, so the search is closer than usual.
class LineSearch final : public Probe {
 public:
  LineSearch(const Problem& problem, const Iterate& iterate)
      : problem_(problem), iterate_(iterate), direction_(VectorXd::Zero(problem.n)) {}

  // `descent` is the rate at which the value should fall along `direction`.
  void start(VectorXd direction, double descent, double length);

  Index size() const override { return outcome_ == Outcome::searching; }
  void place(Index, VectorXd& point) override { advance(next_, point); }
  void tell(const double* values) override;

  // Whether the values denied the promised gain. A first step whose gain the noise would hide is
  // taken on trust, unless its value speaks against it.
  bool refuted() const { return outcome_ == Outcome::refuted; }

  // Of the best trial so far, whose length is 0 if there is none.
  double length() const { return best_.length; }
  double value() const { return best_.value; }
  VectorXd point() const { return point_at(best_.length); }

  // Whether failed evaluations held the search far short of its first trial, and the nearest one.
  bool blocked() const;
  VectorXd obstacle() const { return point_at(longer_.length); }

  void serialize(Archive& archive);

 private:
  enum class Outcome { searching, accepted, refuted };
  struct Trial {
    double length = kNaN, value = kNaN;
    bool known() const { return length >= 0; }
  };

  void advance(double length, VectorXd& point) const;
  VectorXd point_at(double length) const;
  void record(Trial trial);
  void backtrack();
  void refine();

  const Problem& problem_;
  const Iterate& iterate_;
  VectorXd direction_;
  double descent_ = 0, next_ = 0;
  Trial shortest_, shorter_, best_, longer_;  // The best trial and its neighbours.
  int trials_ = 0, failures_ = 0;
  Outcome outcome_ = Outcome::refuted;
};

}  // namespace pydfo::detail::lbfgs
