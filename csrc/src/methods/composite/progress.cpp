#include "methods/composite/progress.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// Without noise the run has converged at this share of the merit, or of each variable's size. Up to
// kRounding of the merit, the arithmetic's own noise may hide the rest.
constexpr double kMeritTolerance = 1e-15, kTolerance = 1e-10, kRounding = 1e-13;
constexpr double kMisfit = 100 * kRounding;
// A merit may be near zero by chance, so it counts as at least this share of the gain.
constexpr double kLeastOfGain = 1e-3;
// With no budget it ends once the shortfall is this share of what the noise of one evaluation
// costs, and of the gain.
constexpr double kOfValue = 2.5;  // What it costs a value, in its deviations.
constexpr double kAveraged = 0.02, kShareOfGain = 0.005;
// Or after so many evaluations per variable without progress; under noise, no fewer than before.
constexpr double kPatience = 20, kNoisyPatience = 100;
// No review ends a noisy run with measured constraints, so it takes at most so many.
constexpr double kLongestRun = 1000;
// At a smooth minimum, a first move along the face changes the goal by less than this share of the
// gain.
constexpr double kLevel = 1e-4;
// Equal values this many first moves apart are not those of a smooth minimum.
constexpr double kPlateau = 1e-3;
// A kink looks like roughness, so no more than this share of the gain may pass for that.
constexpr double kRoughest = 1e-4;

bool is_small(const Progress::Situation& now) {
  const Problem& problem = now.known.problem;
  const VectorXd reach = now.known.frame.reach() * now.radius, &centre = now.known.centre;
  const VectorXd errors = problem.tol ? now.analysis.doubt->errors(now.known.frame) : reach;
  const VectorXd step = (now.analysis.step.x - centre).cwiseAbs();
  for (Index i = 0; i < problem.n; ++i) {
    const double x = std::abs(centre[i]), way = std::abs(centre[i] - problem.x0[i]);
    const double size = std::clamp(x, 0.1 * now.lengths[i], 10 * now.lengths[i] + way);
    const double tolerance = std::max(problem.tol.value_or(kTolerance) * size, 4 * kEpsilon * x);
    if (std::min(reach[i], 2 * errors[i] + step[i]) > tolerance) return false;
  }
  return true;
}

// Steps also grow small at a kink, and at the edge of a region that fails. Without constraints it
// is left to the reviews to tell.
bool is_level(const Progress::Situation& now) {
  if (!now.known.problem.constraints) return true;
  const MatrixXd& basis = now.analysis.face.basis;
  const VectorXd along = basis * (basis.transpose() * now.analysis.at.gradient);
  const VectorXd move = (now.known.frame.axes * along).cwiseQuotient(now.lengths);
  const double change = along.squaredNorm() / move.norm();
  const double share = std::max(kLevel, 100 * now.known.problem.tol.value_or(0));
  return !(change > share * std::max(now.standing.gain, std::abs(now.analysis.at.value)));
}

// A step of a staircase is as level as a minimum, but its outputs are the same far apart.
bool is_on_plateau(const Progress::Situation& now) {
  const Knowledge& known = now.known;
  if (!known.problem.constraints) return false;
  const Index centre = known.sites().find(known.nearest_site());
  Index ties = 0;
  for (Index i = 0; i < known.sites().size(); ++i) {
    const auto ties_in = [&](const Layer& layer) {
      return layer.sites[i].mean == layer.sites[centre].mean;
    };
    const VectorXd move = (known.sites()[i].x - known.centre).cwiseQuotient(now.lengths);
    ties +=
        move.norm() > kPlateau && std::all_of(known.layers.begin(), known.layers.end(), ties_in);
  }
  return ties > 1 && known.problem.constraints->whole.size() < known.problem.x0.size();
}

Status end_of_exact(const Progress::Situation& now) {
  return is_level(now) && !is_on_plateau(now) ? Status::converged : Status::stalled;
}

}  // namespace

bool Progress::is_limited(const Standing& standing) {
  return standing.shortfall <
         std::min(standing.noise + standing.bias, kShareOfGain * standing.gain);
}

Status Progress::assess(const Situation& now) {
  const Problem& problem = now.known.problem;
  const auto [gain, shortfall, noise, bias, unseen] = now.standing;
  const bool random = now.known.random();
  const double merit = now.analysis.merit_of(now.analysis.centre), unit = problem.n + 1.0;
  const double size = std::abs(merit) + (problem.constraints ? kLeastOfGain * gain : 0);
  const double rounding = std::max(kMeritTolerance * size, now.rough ? 0 : noise);
  const bool fell = merit < merit_ - std::max(shortfall, rounding) - (random ? 0 : noise);
  if (fell || shortfall < shortfall_ / 2)
    merit_ = merit, shortfall_ = shortfall, at_ = now.evaluations;

  // Sites in other cells of a lattice leave a misfit that the doubt makes too little of.
  const bool misfit = problem.constraints && !now.rough && noise > kMisfit * size;
  const bool exact = !random && !misfit && shortfall <= std::min(rounding, kRounding * size);
  const bool perfect = !random && merit == 0 && !problem.constraints;
  if (exact || perfect || is_small(now)) return random ? Status::converged : end_of_exact(now);

  const double idle = static_cast<double>(now.evaluations - at_);
  if (!random) {
    if (idle <= kPatience * unit) return Status::running;
    if (!now.rough) return end_of_exact(now);
    return !problem.constraints || noise < kRoughest * gain ? Status::noise_limited
                                                            : Status::stalled;
  }
  // With a known Jacobian, the noise of one evaluation would cost each variable this much.
  const double cost =
      bias > 0 && !problem.constraints ? unit * now.analysis.model().noise() / 2 : kOfValue * noise;
  const bool averaged =
      !problem.tol && shortfall < std::min(kAveraged * cost, kShareOfGain * std::max(gain, noise));
  const bool stuck = idle > std::max(kNoisyPatience * unit, static_cast<double>(at_)) ||
                     (problem.constraints && now.evaluations > kLongestRun * unit);
  const bool certain = now.analysis.face.basis.cols() == 0 && shortfall < kLevel * noise &&
                       now.evaluations > kPatience * unit;
  return ((averaged || stuck) && !now.budgeted) || certain ? Status::noise_limited
                                                           : Status::running;
}

}  // namespace pydfo::detail::composite
