#include "methods/composite/model/knowledge.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// The models keep this many sites per variable and so many more, up to a limit; or else twice the
// variables and as many more.
constexpr Index kSitesPerVariable = 5, kMoreSites = 12, kMostSites = 100, kSpareSites = 40;
// At the start a prior has so many lessons, or until no part changes by this factor.
constexpr Index kMostLessons = 12;
constexpr double kSettled = 2;
// An output that has not varied is expected to do so by this share of its size.
constexpr double kDormant = 1e-9;
// The evidence, in sites, at which a direction is reshaped at half the rate.
constexpr double kShapeInertia = 0.3;

Index modelled(const Problem& problem) {
  return problem.constraints ? problem.constraints->modelled_lower.size() : 0;
}

// The median slope from a site to the others; 0 if there is none.
double typical_slope(const Sites& sites, const Frame& frame, const Site& from) {
  Vector slopes;
  for (const Site& site : sites) {
    const double slope =
        (site.mean - from.mean).norm() / (frame.inverse * (site.x - from.x)).norm();
    if (std::isnormal(slope)) slopes.push_back(slope / std::sqrt(sites.residuals()));
  }
  std::sort(slopes.begin(), slopes.end());
  return slopes.empty() ? 0 : slopes[slopes.size() / 2];
}

}  // namespace

Knowledge::Knowledge(const Problem& its_problem, const VectorXd& lengths)
    : problem(its_problem),
      layers{{Sites(problem)}},
      frame(problem, lengths),
      centre(as_eigen(problem.x0)) {}

bool Knowledge::random() const {
  return std::any_of(layers.begin(), layers.end(),
                     [](const Layer& layer) { return layer.sites.random(); });
}

std::vector<Model> Knowledge::models() const {
  std::vector<Model> models;
  models.reserve(layers.size());
  for (const Layer& layer : layers) {
    if (!models.emplace_back(layer.sites, layer.prior, frame, centre).sound()) return {};
  }
  return models;
}

Index Knowledge::capacity() const {
  const Index n = frame.dimension();
  return std::min(kSitesPerVariable * n + kMoreSites, std::max(kMostSites, 2 * n + kSpareSites));
}

const VectorXd& Knowledge::nearest_site() const {
  const auto nearer = [&](const Site& a, const Site& b) {
    return (frame.inverse * (a.x - centre)).norm() < (frame.inverse * (b.x - centre)).norm();
  };
  return std::min_element(sites().begin(), sites().end(), nearer)->x;
}

Evaluation Knowledge::part(Evaluation evaluation, Index layer) const {
  const VectorView all = evaluation.outputs;
  const Index own = all.size() - modelled(problem);
  evaluation.outputs =
      layer == 0 ? VectorView(all.data(), own) : VectorView(all.data() + own + layer - 1, 1);
  if (layer > 0) evaluation.error = kNaN;
  return evaluation;
}

void Knowledge::add(const VectorXd& x, const Evaluation& evaluation, const Vector& sizes) {
  if (evaluation.value == kFailed) return;
  layers.resize(1 + modelled(problem), {Sites(problem)});
  for (Index k = 0; k <= modelled(problem); ++k) {
    layers[k].sites.add(x, part(evaluation, k), sizes.empty() ? 0 : sizes[k]);
  }
}

void Knowledge::add(const Samples& samples) {
  for (Index k = 0; k < samples.size(); ++k)
    add(as_eigen(samples.points().row(k)), samples.evaluation(k));
}

void Knowledge::keep(Index count, const VectorXd& merits) {
  for (Layer& layer : layers) layer.sites.keep(count, merits);
}

void Knowledge::keep_nearest(Index count) {
  if (sites().size() <= count) return;
  VectorXd nearness(sites().size());
  for (Index i = 0; i < nearness.size(); ++i)
    nearness[i] = -(frame.inverse * (sites()[i].x - centre)).norm();
  keep(count, nearness);
}

bool Knowledge::start() {
  const Index middle = sites().find(nearest_site());
  const MatrixXd stakes = MatrixXd::Identity(frame.dimension() + 1, frame.dimension() + 1);
  bool varied = false;
  for (Index k = 0; k < static_cast<Index>(layers.size()); ++k) {
    auto& [own, prior] = layers[k];
    for (Index i = 0; i < own.size(); ++i) own[i].outlier = 0;
    const double slope = typical_slope(own, frame, own[middle]), size = own[middle].mean.norm();
    varied |= slope > 0;
    prior.reset(own, slope > 0 ? slope : kDormant * (size > 0 ? size : 1));
    for (Index lesson = 0; slope > 0 && lesson < kMostLessons; ++lesson) {
      const Model model(own, prior, frame, centre);
      if (!model.sound()) return false;
      const Prior before = prior;
      heed(k, model, model.diagnose(stakes));
      if (lesson >= 2 && prior.is_within(kSettled, before)) break;
    }
  }
  return varied;
}

double Knowledge::heed(Index layer, const Model& model, const Diagnosis& diagnosis) {
  auto& [own, prior] = layers[layer];
  for (Index i = 0; i < own.size(); ++i)
    own[i].outlier = diagnosis.outliers[i], own[i].size = diagnosis.sizes[i];
  return prior.learn(diagnosis.agreement, own, std::sqrt(model.level_size()));
}

// The likelihood's gradient in the metric is the difference of the bends seen and due. Their sum
// measures the evidence.
void Knowledge::reshape(const std::vector<Diagnosis>& diagnoses, double rate,
                        const VectorXd& limits) {
  const Index n = frame.dimension();
  MatrixXd excess = MatrixXd::Zero(n, n);
  VectorXd evidence = VectorXd::Zero(n);
  for (const Diagnosis& diagnosis : diagnoses) {
    excess += diagnosis.bends_seen - diagnosis.bends_due;
    evidence += diagnosis.bends_seen.diagonal() + diagnosis.bends_due.diagonal();
  }
  const VectorXd scales = (evidence.array().max(0.0) + kShapeInertia).rsqrt();
  const MatrixXd shares = limits.cwiseInverse().asDiagonal() * frame.axes;
  excess = scales.asDiagonal() * excess * scales.asDiagonal();
  excess += transposed_product(shares, shares);
  excess.diagonal().array() -= excess.trace() / n;
  if (n == 1 || !std::isfinite(excess.sum())) return;
  const SymmetricEigen eigen = symmetric_eigen(excess);
  frame.turn(eigen.vectors, (-rate * eigen.values.array().max(-1.0).min(1.0)).exp());
}

void Knowledge::zoom(double factor) {
  frame.zoom(factor);
  for (Layer& layer : layers) layer.prior.zoom(factor);
}

void Knowledge::serialize(Archive& archive) {
  layers.resize(archive.length(static_cast<Index>(layers.size())), {Sites(problem)});
  archive.require(!layers.empty());
  for (Layer& layer : layers) {
    archive(layer.sites, layer.prior);
    archive.require(layer.sites.size() == sites().size());
  }
  archive.fixed(frame.axes, frame.inverse, centre);
  archive.require(centre.allFinite() && (sites().size() == 0 || static_cast<Index>(layers.size()) ==
                                                                    1 + modelled(problem)));
}

}  // namespace pydfo::detail::composite
