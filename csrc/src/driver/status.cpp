#include "pydfo/result.hpp"

namespace pydfo {

const char* message(Status status) {
  switch (status) {
    case Status::converged:
      return "Converged: x is known to the tolerance.";
    case Status::noise_limited:
      return "Noise hides further progress. For a better x, reduce the noise or give a larger "
             "maxfev.";
    case Status::maxfev:
      return "The budget of evaluations ran out. Raise maxfev to go further.";
    case Status::flat:
      return "The objective was constant: every value was the same. Check that it depends on x, "
             "or give a larger scale to leave a plateau.";
    case Status::unbounded:
      return "The objective seems unbounded below. Check its sign, or give bounds.";
    case Status::no_finite_value:
      return "No finite value was seen. Check the objective, and start from a point where it "
             "works.";
    case Status::diverged:
      return "The iteration diverged; x is the best point seen. Take smaller steps or give "
             "bounds; a map's generators must also be finite at the objective's values.";
    case Status::stalled:
      return "Stopped after a long time without progress. Give maxfev to go on regardless, or try "
             "another method.";
    case Status::running:
      return "The run has not ended; this is the estimate so far.";
    case Status::interrupted:
      return "The run was interrupted; this is the estimate so far.";
    case Status::uncertain:
      return "The evidence does not support success; x is the best point that can be defended. "
             "Raise maxfev, reduce the noise, or start again from x.";
    case Status::infeasible:
      return "A constraint does not hold at x, even within its error. Raise maxfev, start "
             "elsewhere, or relax it.";
    case Status::callback:
      return "The callback stopped the run by raising StopIteration.";
  }
  return "Unknown status.";
}

}  // namespace pydfo
