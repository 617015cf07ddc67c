// The evaluations that a run keeps for its user.
#pragma once

#include <vector>

#include "numerics/samples.hpp"
#include "pydfo/result.hpp"

namespace pydfo::detail {

// In the order they came back, with the values as the objective returned them. A ticket is a
// point's place in the order of asking.
struct EvaluationLog {
  explicit EvaluationLog(Index dimension = 0) : samples(dimension) {}

  Index size() const { return samples.size(); }
  void add(const double* x, const Evaluation& evaluation, Count ticket);
  // Appends the entries of `other` from `first` on.
  void extend(const EvaluationLog& other, Index first = 0);
  History history() const;
  void serialize(Archive& archive);

  Samples samples;
  std::vector<Count> tickets;
};

}  // namespace pydfo::detail
