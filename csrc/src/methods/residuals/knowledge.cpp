#include "methods/residuals/knowledge.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::residuals {
namespace {

// The model keeps this many sites per variable and so many more, up to a limit; or else three per
// variable.
constexpr Index kSitesPerVariable = 5, kMoreSites = 12, kMostSites = 100;
constexpr Index kMostLessons = 12;
constexpr double kSettled = 2;  // Lessons end once no part changes by this factor.
// The evidence, in sites, at which a direction is reshaped at half the rate.
constexpr double kShapeInertia = 0.3;

}  // namespace

Index Knowledge::capacity() const {
  const Index n = centre.size();
  return std::max(std::min(kSitesPerVariable * n + kMoreSites, kMostSites), 3 * n);
}

void Knowledge::add(const Samples& samples) {
  for (Index k = 0; k < samples.size(); ++k) {
    if (samples.value(k) != kFailed)
      sites.add(as_eigen(samples.points().row(k)), samples.evaluation(k));
  }
}

void Knowledge::keep_nearest(Index count) {
  if (sites.size() <= count) return;
  VectorXd nearness(sites.size());
  for (Index i = 0; i < sites.size(); ++i) {
    nearness[i] = -(frame.inverse * (sites[i].x - centre)).norm();
  }
  sites.keep(count, nearness);
}

bool Knowledge::start() {
  Vector slopes;
  for (Index i = 0; i < sites.size(); ++i) {
    sites[i].outlier = 0;
    const Site &site = sites[i], &other = sites[std::max<Index>(sites.find(centre), 0)];
    const double slope =
        (site.mean - other.mean).norm() / (frame.inverse * (site.x - other.x)).norm();
    if (std::isnormal(slope)) slopes.push_back(slope / std::sqrt(sites.residuals()));
  }
  if (slopes.empty()) return false;
  std::sort(slopes.begin(), slopes.end());
  prior.reset(sites, slopes[slopes.size() / 2]);
  const MatrixXd stakes = MatrixXd::Identity(centre.size() + 1, centre.size() + 1);
  for (Index lesson = 0; lesson < kMostLessons; ++lesson) {
    const Model now = model();
    if (!now.sound()) return false;
    const Prior before = prior;
    heed(now.diagnose(stakes), now.level_size());
    if (lesson >= 2 && prior.is_within(kSettled, before)) break;
  }
  return true;
}

double Knowledge::heed(const Diagnosis& diagnosis, double level) {
  for (Index i = 0; i < sites.size(); ++i) {
    sites[i].outlier = diagnosis.outliers[i], sites[i].size = diagnosis.sizes[i];
  }
  return prior.learn(diagnosis.agreement, sites, std::sqrt(level));
}

// The likelihood's gradient in the metric is the difference of the bends seen and due. Their sum
// measures the evidence.
void Knowledge::reshape(const Diagnosis& diagnosis, double rate, const VectorXd& limits) {
  const Index n = centre.size();
  const Eigen::ArrayXd evidence = (diagnosis.bends_seen + diagnosis.bends_due).diagonal();
  const VectorXd scales = (evidence.max(0.0) + kShapeInertia).rsqrt();
  MatrixXd excess =
      scales.asDiagonal() * (diagnosis.bends_seen - diagnosis.bends_due) * scales.asDiagonal();
  const MatrixXd shares = limits.cwiseInverse().asDiagonal() * frame.axes;
  excess += transposed_product(shares, shares);
  excess.diagonal().array() -= excess.trace() / n;
  if (n == 1 || !std::isfinite(excess.sum())) return;
  const SymmetricEigen eigen = symmetric_eigen(excess);
  frame.turn(eigen.vectors, (-rate * eigen.values.array().max(-1.0).min(1.0)).exp());
}

void Knowledge::serialize(Archive& archive) {
  archive(sites, prior);
  archive.fixed(frame.axes, frame.inverse, centre);
  archive.require(centre.allFinite());
}

}  // namespace pydfo::detail::residuals
