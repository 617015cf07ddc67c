// What a search has found so far.
#include "methods/composite/search.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// A miss is negligible below this share of the change over the sizes of the variables.
constexpr double kNegligible = 1e-7;
// A whole variable has an error of one half if a neighbour in it is within this many errors.
constexpr double kRivalling = 2;
// Under constraints the models may miss a fall of this share of the noise.
constexpr double kUnseen = 0.15;

}  // namespace

// Until the objective has stood out from its noise, nothing speaks for a move. Nor does it once
// noise has led the search above a feasible start.
VectorXd Search::answer() const {
  if (!analysis_) return known_.centre;
  const bool lost = problem_.constraints && known_.random() && start_.x == as_eigen(problem_.x0) &&
                    analysis_->merit.penalty(problem_, start_.constraints) == 0 &&
                    analysis_->merit_of(analysis_->centre) > start_.value;
  return (resolved_ || known_.layers.size() > 1) && !lost ? answer_ : as_eigen(problem_.x0);
}

Standing Search::standing() const {
  if (!analysis_) return {};
  const Analysis& now = *analysis_;
  const Model& model = now.model();
  Standing standing{0, kInfinity, now.noise(),
                    known_.sites().random() ? goal_.bias(model.residuals(), model.noise()) : 0};
  if (problem_.constraints && now.face.basis.cols() > 0) standing.unseen = kUnseen * standing.noise;
  if (!resolved_) return standing;
  standing.gain = std::max(
      {now.merit_of(start_) - now.merit_of(now.centre), 0.0,
       now.merit.penalty(problem_, start_.constraints) > 0 ? now.at.value - start_.value : 0});
  standing.shortfall = now.shortfall();
  double most = 0;
  for (const Neighbour& neighbour : neighbours_) most = std::max(most, neighbour.expected_gain());
  if (known_.random()) standing.shortfall += most;
  return standing;
}

void Search::estimate(Estimate& estimate) const {
  const VectorXd x = answer();
  std::copy(x.begin(), x.end(), estimate.x.begin());
  estimate.randomness = known_.random() ? Randomness::random : known_.sites().randomness();
  estimate.binding = static_cast<bool>(problem_.constraints);
  if (const Index site = known_.sites().find(x); site >= 0) estimate.fun = outlook_of(site).value;
  if (!analysis_) return;

  const Analysis& now = *analysis_;
  const Model& model = now.model();
  const bool random = known_.sites().random(), rough = is_rough();
  if (random || std::isnan(estimate.fun) || (rough && !problem_.constraints))
    estimate.fun = goal_(model.residuals_at(model.local(x)));
  estimate.noise = random || !known_.random() ? now.goal_noise() : 0;
  estimate.fun_error = estimate.noise * std::sqrt(model.covariance()(0, 0) / model.noise());
  estimate.noise_freedom =
      random ? static_cast<double>(std::max<Index>(model.size() - problem_.n, 1)) : 0;
  VectorXd errors = rough ? now.doubt->errors(known_.frame) : VectorXd::Zero(problem_.n);
  for (const Neighbour& neighbour : neighbours_) {
    if (!known_.random() || neighbour.lead > kRivalling * neighbour.error) continue;
    errors = errors.cwiseMax((neighbour.x - x).cwiseAbs() / 2);
  }
  std::copy(errors.begin(), errors.end(), estimate.x_error.begin());
  const bool limited = known_.random() && Progress::is_limited(standing());
  estimate.verdict = status != Status::running ? status
                     : limited                 ? Status::noise_limited
                                               : Status::maxfev;
}

double Search::range_of(Index constraint) const {
  const VectorXd sizes = 10 * first_.lengths() + (known_.centre - as_eigen(problem_.x0)).cwiseAbs();
  return product(analysis_->models[constraint + 1].jacobian(), known_.frame.inverse)
      .row(0)
      .cwiseAbs()
      .dot(sizes);
}

// Under noise the steps do not grow small, and so leave constraints without any slightly broken.
bool Search::must_mend() const {
  if (!known_.random() || answer_ == known_.centre || !problem_.constraints) return false;
  const VectorXd violations = problem_.constraints->violations(analysis_->centre.constraints);
  for (Index k = 0; k < violations.size(); ++k) {
    if (!known_.layers[k + 1].sites.random() && violations[k] > kNegligible * range_of(k))
      return true;
  }
  return false;
}

void Search::measure(const Vector& point, Measured& measured) const {
  const VectorXd x = as_eigen(point);
  const Index site = known_.sites().find(x);
  for (Index k = 0; k < measured.values.size() && known_.sites().size() > 0; ++k) {
    const Sites& sites = known_.layers[k + 1].sites;
    if (site >= 0) measured.values[k] = sites[site].mean[0];
    if (!analysis_) continue;
    const Model& model = analysis_->models[k + 1];
    const Model::Prediction there = model.predict(x, kNoSeed);
    measured.tolerances[k] = std::max(kNegligible, problem_.tol.value_or(0)) * range_of(k);
    if (sites.random()) measured.noises[k] = std::sqrt(model.noise());
    if (sites.random() || site < 0) measured.values[k] = there.mean[0];
    if (sites.random()) measured.errors[k] = std::sqrt(there.variance);
    if (!sites.random() && !known_.random() && is_rough())
      measured.tolerances[k] += 2 * std::sqrt(model.noise());
  }
}

// Probes that have come since are the best guide to a Jacobian without noise, at their own scale.
std::optional<Linearisation> Search::linearise(const Vector& x) const {
  Knowledge known = known_;
  known.centre = as_eigen(x);
  known.add(inbox_);
  const bool afresh = !analysis_ || (!known.random() && inbox_.size() > problem_.n);
  if (afresh && inbox_.size() > 0) {
    VectorXd lengths = first_.lengths();
    for (Index k = 0; k < inbox_.size(); ++k) {
      const VectorXd move = (as_eigen(inbox_.points().row(k)) - known.centre).cwiseAbs();
      Index i = 0;
      if (move.maxCoeff(&i) > 0 && move.sum() == move[i]) lengths[i] = move[i];
    }
    known.frame = Frame(problem_, lengths);
  }
  const Index n = known.frame.dimension();
  known.keep_nearest(3 * known.capacity());
  if (known.sites().size() <= n || (afresh && !known.start())) return {};
  const Model model(known.sites(), known.layers[0].prior, known.frame, known.centre);
  if (!model.sound()) return {};
  const MatrixXd& inverse = known.frame.inverse;
  return Linearisation{
      model.level(), product(model.jacobian(), inverse),
      transposed_product(inverse, product(model.covariance().bottomRightCorner(n, n), inverse))};
}

// The record takes the outputs as the objective gives them.
void Search::recall(Samples& samples) const {
  const Index measured = problem_.constraints ? problem_.constraints->measured() : 0;
  const Index exact =
      problem_.constraints ? problem_.constraints->modelled_lower.size() - measured : 0;
  const auto add = [&](const double* x, double value, VectorView outputs) {
    const bool plain = value == kFailed || (!goal_.fits() && measured == 0);
    samples.add(x, {value, kNaN, kNoSeed, {outputs.data(), plain ? 0 : outputs.size() - exact}});
  };
  for (Index i = 0; i < known_.sites().size(); ++i) {
    Vector outputs;
    for (const Layer& layer : known_.layers)
      outputs.insert(outputs.end(), layer.sites[i].mean.begin(), layer.sites[i].mean.end());
    add(known_.sites()[i].x.data(), outlook_of(i).value, outputs);
  }
  for (Index k = 0; k < inbox_.size(); ++k)
    add(inbox_.point(k), inbox_.value(k), inbox_.evaluation(k).outputs);
}

}  // namespace pydfo::detail::composite
