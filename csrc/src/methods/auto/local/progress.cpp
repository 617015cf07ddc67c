#include "methods/auto/local/progress.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// About what the arithmetic lets a smooth minimum be known to.
constexpr double kDefaultTolerance = 1e-9;
// A variable that tends to zero counts as no smaller than this share of its first move.
constexpr double kLeastSize = 1e-3;
// An error below this share of the values is the arithmetic's own, and no noise to speak of.
constexpr double kArithmetic = 1e-13;
// A fall is progress if it is this many errors. Rounding errors have the longer tails.
constexpr double kNoisyProgress = 0.5, kArithmeticProgress = 10;
// Convergence takes this many small steps in a row: fewer is cheaper, and more often wrong.
constexpr Count kSmallSteps = 3;
// Evaluations without progress, per variable, that each verdict needs.
constexpr Count kConvergedPatience = 2;
constexpr Count kLimitedPatience = 4, kExhaustedPatience = 12;

}  // namespace

void Progress::begin(const Start& start, Count evaluations) {
  mark_ = start.centre, first_level_ = mark_level_ = start.level;
  mark_evaluations_ = evaluations, small_steps_ = 0;
  verdict_ = Status::maxfev, exhausted_ = false;
}

bool Progress::within_tolerance(const Vector& centre, const Vector& x) const {
  const double tolerance = problem_.tol.value_or(kDefaultTolerance);
  for (Index i = 0; i < problem_.n; ++i) {
    const double size = std::max(std::abs(centre[i]), kLeastSize * problem_.scale[i]);
    if (std::abs(x[i] - centre[i]) > tolerance * size) return false;
  }
  return true;
}

void Progress::review(const Reading& now) {
  const double fall = first_level_ - now.level;
  const bool exact = !now.random && now.error <= kArithmetic * std::max(std::abs(now.level), fall);
  const double visible = (exact ? kArithmeticProgress : kNoisyProgress) * now.error;
  // Unless the user chose the tolerance, a short move still counts if it gains much.
  const auto negligible = [&](const Vector& x, double gain) {
    return within_tolerance(now.centre, x) && (problem_.tol || gain <= kDefaultTolerance * fall);
  };
  const double gained = mark_level_ - now.level;
  if (gained > visible && !negligible(mark_, gained)) {
    mark_ = now.centre, mark_level_ = now.level, mark_evaluations_ = now.evaluations;
  }
  const bool below_noise = now.step.gain <= visible;
  // Under noise a step can be short by chance, or because a corner of the box stops it.
  const bool small = negligible(now.step.x, now.step.gain) &&
                     (!below_noise || now.error <= problem_.tol.value_or(kArithmetic) * fall);
  small_steps_ = small || (exact && below_noise) ? std::min(small_steps_ + 1, kSmallSteps) : 0;

  const Count idle = now.evaluations - mark_evaluations_, size = problem_.n + 2;
  // The longer a run has taken, the slower the progress that is still worth waiting for.
  exhausted_ = idle - now.evaluations / 3 > kExhaustedPatience * size;
  const bool converged = small_steps_ == kSmallSteps && idle > kConvergedPatience * size;
  if (converged || (exact && exhausted_)) {
    verdict_ = Status::converged;
  } else {
    const bool limited = exhausted_ || (!exact && idle > kLimitedPatience * size &&
                                        now.step.gain < kArithmeticProgress * now.error);
    verdict_ = limited ? Status::noise_limited : Status::maxfev;
  }
}

void Progress::serialize(Archive& archive) {
  archive.fixed(mark_);
  archive(first_level_, mark_level_, exhausted_);
  archive.bounded(mark_evaluations_, 0, kMostCount);
  archive.bounded(small_steps_, 0, kSmallSteps);
  archive.bounded(verdict_, Status::converged, Status::maxfev);
}

}  // namespace pydfo::detail::automatic
