// The neighbours of the centre in its whole variables.
#pragma once

#include "methods/composite/analysis.hpp"

namespace pydfo::detail::composite {

struct Neighbour {
  VectorXd x;
  double lead, error;  // How far its merit is expected to lie above the centre's.
  bool required;       // Whether success needs it to be evaluated.

  double expected_gain() const;
};

// Each whole variable one up and down, the pairs of moves that constraints force, and other moves
// that the models favour, in order of promise. If they `adapt`, the continuous variables are the
// best for each. It favours in the merit those that mend a violation.
std::vector<Neighbour> find_neighbours(const Knowledge& known, Analysis& analysis, bool adapt);

// Which of them have been evaluated, since the centre's whole variables last changed.
class Poll {
 public:
  explicit Poll(const Problem& problem) : problem_(problem) {}

  bool on_lattice() const { return problem_.constraints && !problem_.constraints->whole.empty(); }
  bool same_cell(const VectorXd& a, const VectorXd& b) const;
  void note(const VectorXd& x) { tried_.insert(tried_.end(), x.begin(), x.end()); }
  void clear() { tried_.clear(); }

  // At most `most` that are worth an evaluation. When the run is `closing`, all that are required.
  std::vector<VectorXd> choose(const std::vector<Neighbour>& neighbours, const Knowledge& known,
                               bool closing, double least_gain, Index most) const;

  void serialize(Archive& archive);

 private:
  Index tries(const VectorXd& x) const;

  const Problem& problem_;
  Vector tried_;  // Point after point.
};

}  // namespace pydfo::detail::composite
