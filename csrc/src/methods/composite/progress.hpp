// When a search has gone as far as it can.
#pragma once

#include "methods/composite/analysis.hpp"

namespace pydfo::detail::composite {

class Progress {
 public:
  struct Situation {
    const Knowledge& known;
    const Analysis& analysis;
    const VectorXd& lengths;  // The first moves.
    Standing standing;
    double radius;
    bool rough;  // Whether the models see noise, or what looks like it.
    bool budgeted;
    Count evaluations;
  };

  // Converged, noise_limited, stalled where no minimum is shown, or else running.
  Status assess(const Situation& now);
  // Whether only averaging is left.
  static bool is_limited(const Standing& standing);

  void serialize(Archive& archive) { archive(merit_, shortfall_, at_); }

 private:
  // The merit and the shortfall when one of them last fell plainly, and the count then.
  double merit_ = kInfinity, shortfall_ = kInfinity;
  Count at_ = 0;
};

}  // namespace pydfo::detail::composite
