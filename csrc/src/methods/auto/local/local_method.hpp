// One descent to a local minimum: a first design, then a trust-region search.
#pragma once

#include "methods/auto/local/first_design.hpp"
#include "methods/auto/local/search.hpp"

namespace pydfo::detail::automatic {

// Asks, tells and learns as a Method does, but leaves it to its owner to end the run.
class LocalMethod {
 public:
  LocalMethod(const Problem& problem, bool smooths);

  PointSet ask(Demand demand);
  void tell(const Evaluations& set);
  void learn(const double* x, const Evaluation& evaluation);
  bool confirm_centre() { return observations_.confirm(centre()); }
  void estimate(Estimate& estimate) const;
  void serialize(Archive& archive);

  const Observations& observations() const { return observations_; }
  const Search& search() const { return search_; }
  bool searching() const { return searching_; }
  const Vector& centre() const { return search_.centre(); }
  const Progress& progress() const { return search_.progress(); }
  // The steps taken since the last call.
  Count collect_steps() { return search_.collect_steps(); }

 private:
  void ask_first_design(Index width);

  const Problem& problem_;
  Random random_;
  Observations observations_;
  FirstDesign first_design_;
  Search search_;
  bool searching_ = false;
  Vector asked_;
};

}  // namespace pydfo::detail::automatic
