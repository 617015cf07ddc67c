#include "methods/composite/analysis.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// A step to the edge of the region is charged this many errors of a noisy objective's slope.
constexpr double kCaution = 4;

}  // namespace

void Terms::serialize(Archive& archive) {
  archive(radius, wary, diagnoses);
  serialize_resizable(archive, merit.weights), serialize_resizable(archive, merit.multipliers);
  archive.bounded(seed, kNoSeed, kSeedLimit - 1);
  archive.require(merit.weights.size() == merit.multipliers.size());
}

// Errors in the Jacobian add z' C z / 2 to the expected cost of each residual.
Analysis::Analysis(const Knowledge& known, const Goal& goal, const Terms& terms,
                   std::vector<Model> its_models)
    : models(std::move(its_models)),
      at(model(), goal, VectorXd::Zero(known.frame.dimension())),
      merit(terms.merit),
      face(0),
      known_(known),
      goal_(goal),
      region_{known, terms.radius, {}} {
  const Index n = known.frame.dimension();
  region_.damping = model().covariance().bottomRightCorner(n, n);
  const double risk =
      known.sites().random() ? kCaution * n / std::sqrt(region_.damping.trace()) / terms.radius : 0;
  region_.damping *= goal.fits() ? model().residuals() : risk;
  if (known.problem.constraints) {
    centre = sqp().outlook(known.centre);
    step = sqp().step(at, merit, face);
    for (Index k = 0; k < merit.multipliers.size(); ++k) {
      if (merit.multipliers[k] == 0) continue;
      at.hessian += models[k + 1].curvature_at(VectorXd::Zero(n), merit.multipliers.segment(k, 1));
    }
  } else {
    centre = {known.centre, {}, at.value};
    face = Face(known, known.centre, at.gradient);
    step = best_step(model(), goal, at, region_);
  }
  doubt.emplace(models, at, face, merit, region_, model().local(step.x));
  foreseen = !terms.wary;
  for (Index layer = 0; layer < static_cast<Index>(models.size()); ++layer) {
    if (terms.diagnoses) diagnoses.push_back(models[layer].diagnose(doubt->stakes(layer)));
    foreseen = foreseen && foresees(layer, terms.seed);
  }
}

// A constraint without noise must be met exactly, and only an evaluation shows that. But where
// constraints bring noise, an objective without any need not be known better than they allow.
bool Analysis::foresees(Index layer, Count seed) const {
  const Model::Prospect there = models[layer].prospect(model().local(step.x), seed, 1);
  const double unknown = there.covariance(0, 0) - there.noise[0];
  const bool exact = known_.random() && !known_.layers[layer].sites.random();
  if (layer == 0)
    return unknown <= there.noise[0] || (exact && goal_.noise(at.slopes, unknown) < doubt->cost());
  const FeasibleSet& set = *known_.problem.constraints;
  const double value = models[layer].residuals_at(model().local(step.x))[0];
  const double slack =
      std::min(value - set.modelled_lower[layer - 1], set.modelled_upper[layer - 1] - value);
  const bool idle = !doubt->binds(layer - 1) && square(slack) > 9 * unknown;
  return idle || (known_.layers[layer].sites.random() && unknown <= there.noise[0]);
}

double Analysis::noise() const {
  double noise = goal_noise();
  for (Index k = 0; k < merit.weights.size(); ++k) {
    if (doubt->binds(k))
      noise = std::hypot(noise, merit.weights[k] * std::sqrt(models[k + 1].noise()));
  }
  return noise;
}

// No cost is negative.
double Analysis::shortfall() const {
  const double all =
      known_.problem.constraints ? std::max(doubt->shortfall(), step.gain) : doubt->shortfall();
  return goal_.fits() ? std::min(all, merit_of(centre) + doubt->cost()) : all;
}

Outlook Analysis::predict(const VectorXd& x, double* error) const {
  Outlook outlook{x, VectorXd(models.size() - 1)};
  const Model::Prediction own = model().predict(x, kNoSeed);
  outlook.value = goal_(own.mean);
  double variance = square(goal_.noise(at.slopes, own.change_variance));
  for (Index k = 0; k < outlook.constraints.size(); ++k) {
    const Model::Prediction there = models[k + 1].predict(x, kNoSeed);
    const FeasibleSet& set = *known_.problem.constraints;
    const double value = outlook.constraints[k] = there.mean[0];
    const double slack = std::min(value - set.modelled_lower[k], set.modelled_upper[k] - value);
    if (slack < 2 * std::sqrt(there.variance))
      variance += square(merit.weights[k]) * there.variance;
  }
  if (error) *error = std::sqrt(variance);
  return outlook;
}

Outlook Analysis::denoise(const VectorXd& x, const Evaluation& evaluation) const {
  Outlook outlook{x, VectorXd(models.size() - 1)};
  for (Index layer = 0; layer < static_cast<Index>(models.size()); ++layer) {
    const Model::Prediction there = models[layer].predict(x, evaluation.seed);
    const VectorXd surprise =
        as_eigen(known_.part(evaluation, layer).outputs) - there.mean - there.of_seed;
    const double m = static_cast<double>(surprise.size());
    const double excess = surprise.squaredNorm() / m - there.noise * (1 + 3 * std::sqrt(2 / m));
    const double own = std::max({there.change_variance, excess, 0.0});
    const VectorXd mean = there.mean + std::fmin(own / (own + there.noise), 1) * surprise;
    layer == 0 ? outlook.value = goal_(mean) : outlook.constraints[layer - 1] = mean[0];
  }
  return outlook;
}

}  // namespace pydfo::detail::composite
