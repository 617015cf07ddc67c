// How the adaptive search shares its budget among descents, and which of them is the answer.
#pragma once

#include "methods/barycenter/descent.hpp"

namespace pydfo::detail::barycentric {

// The first descent is local and quick. Each later one starts wide, with larger generations that
// see through more ripples. If noise kept the best descent from converging, the last part of the
// budget goes back to it. Nothing allocates after construction.
class Restarts {
 public:
  // The plan outlives it.
  explicit Restarts(const SearchPlan& plan);
  void reset();

  // The evaluations spent so far, and those left.
  void account(Count spent, Count remaining);

  // The size of the next generation: even.
  Index population(const Descent& descent) const;
  // Notes the lowest value of the descent's last generation.
  void sight(const Descent& descent, double value, double noise);
  // Whether the descent should stop and have its estimate evaluated.
  bool ends(const Descent& descent) const;
  // Takes that value, and replaces the descent with the next one. Returns false, leaving the best
  // descent in its place, if the search is over. `scale` is a first move in each variable.
  bool follow(Descent& descent, double value, double noise, const Vector& scale, Random& random);

  // Replaces the descent with the leader, and gives that the rest of the run.
  void renounce(Descent& descent);

  // The descent that holds the answer, and the status if the search ended now.
  const Descent& leader(const Descent& descent) const;
  Status verdict(const Descent& descent, bool noisy) const;

  void serialize(Archive& archive);

 private:
  bool budgeted() const { return remaining_ != kUnlimited; }
  Index most_population() const;
  double room() const;
  bool has_returned(const Descent& descent) const;
  bool worth_restarting(bool noisy) const;
  void compare(const Descent& descent, double value, double noise);
  void follow_lead(Descent& descent);
  void restart(Descent& descent, const Vector& scale, Random& random);

  const SearchPlan& plan_;
  Index least_population_, population_;
  Count spent_ = 0, remaining_ = kUnlimited;
  Count count_ = 0;                    // Of restarts.
  Count fruitless_ = 0, returns_ = 0;  // Descents since the best one, and those that ended at it.
  bool has_best_ = false, polishing_ = false;
  Descent best_;
  double best_value_ = kInfinity;
  // The lowest test point that no descent has set out from, and the curiosity that found it. Its
  // value is raised by what luck may have taken off.
  Vector lead_, lead_sizes_;
  double lead_value_ = kInfinity;
  bool follows_lead_ = false;
  Vector start_, sizes_;  // Workspace.
};

}  // namespace pydfo::detail::barycentric
