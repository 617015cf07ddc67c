// The points of a search before it has a model.
#pragma once

#include "methods/composite/model/knowledge.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::composite {

// The centre and a move in each variable. A tiny move grows until an output shows it, unless a
// scale search has set it. If all that gives no model, random points at every distance follow.
class FirstDesign {
 public:
  explicit FirstDesign(const Problem& problem);

  const VectorXd& lengths() const { return lengths_; }
  bool begun() const { return rounds_ > 0; }
  // Reads the probes that have come, and returns whether any is to be tried again.
  bool lengthen(const Knowledge& known);
  // The last is a repeat of the centre if this returns true.
  bool plan(const Knowledge& known, Index width, Random& random, std::vector<VectorXd>& points);

  void serialize(Archive& archive);

 private:
  VectorXd probe(const VectorXd& centre, Index i) const;

  const Problem& problem_;
  VectorXd lengths_;
  VectorXd origin_;  // The centre of the probes.
  Vector due_;       // For each variable, whether it is to be probed.
  Count rounds_ = 0, scattered_ = 0;
};

}  // namespace pydfo::detail::composite
