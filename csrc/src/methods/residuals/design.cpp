#include "methods/residuals/design.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::residuals {
namespace {

// Candidates beyond the number wanted. More choose better, and take longer.
constexpr Index kMirrors = 2, kPairs = 3, kRepeats = 3;
// Their distances lie within this factor of the radius, which follows the chosen ones.
constexpr double kSpread = 3, kRadiusInertia = 0.5;
// Far samples cannot tell curvature from noise, so this share lies within this share of the radius.
constexpr double kInnerShare = 0.15, kInnerRadius = 0.25;
// A wide set is chosen in pieces of this size, at a cost in proportion to its width.
constexpr Index kPiece = 32;

// Evaluations on offer, and what is left to gain from each as others are taken.
class Offers {
 public:
  Offers(const Brief& brief, const std::vector<VectorXd>& xs, Count seed, Index sharing)
      : stakes_(brief.stakes) {
    MatrixXd z(brief.problem.n, xs.size());
    for (Index c = 0; c < z.cols(); ++c) z.col(c) = xs[c] - brief.known.centre;
    const Model::Prospect prospect =
        brief.model.prospect(product(brief.known.frame.inverse, z), seed, sharing);
    links_ = product(brief.model.covariance(), prospect.links);
    covariance_ = prospect.covariance + transposed_product(prospect.links, links_);
    floor_ = prospect.noise / 2;
  }

  VectorXd benefits() const {
    const VectorXd falls = product(stakes_, links_).cwiseProduct(links_).colwise().sum();
    return falls.cwiseQuotient(covariance_.diagonal().cwiseMax(floor_));
  }

  void take(Index c) {
    const VectorXd column = covariance_.col(c), link = links_.col(c);
    const VectorXd shares = column / std::max(column[c], floor_[c]);
    links_.noalias() -= link * shares.transpose();
    covariance_.noalias() -= column * shares.transpose();
  }

 private:
  const MatrixXd& stakes_;
  MatrixXd links_, covariance_;  // With the linear coefficients, and with each other.
  VectorXd floor_;
};

// A repeat adds precision without displacing a site.
void offer_repeats(const Brief& brief, Index count, Count seed, Random& random,
                   std::vector<VectorXd>& xs) {
  const Sites& sites = brief.known.sites;
  std::vector<std::pair<double, Index>> ranked;
  for (Index i = 0; sites.random() && i < sites.size(); ++i) {
    if (seed != kNoSeed && sites.share_with(i, seed) > 0) continue;
    const double merit = brief.influences[i] / square(sites[i].count) * random.uniform();
    ranked.emplace_back(-std::fmax(merit, 0), i);
  }
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min<std::size_t>(ranked.size(), count));
  for (const auto& [merit, i] : ranked) xs.push_back(sites[i].x);
}

void offer_new_points(const Brief& brief, Index count, Random& random, std::vector<VectorXd>& xs) {
  const Problem& problem = brief.problem;
  const Model& model = brief.model;
  const Index n = problem.n, size = model.size();
  const auto add = [&](const VectorXd& direction, double length) {
    VectorXd move = brief.known.frame.axes * direction;
    move *= std::min(std::max(length, brief.least_radius) / direction.norm(),
                     1 / move.cwiseQuotient(brief.limits).cwiseAbs().maxCoeff());
    const VectorXd x = brief.around + move;
    if (!x.allFinite()) return;
    xs.push_back(x.cwiseMax(as_eigen(problem.lower)).cwiseMin(as_eigen(problem.upper)));
  };
  // With its mirror image, a site gives a slope that no term of even degree can bias.
  const VectorXd middle = model.local(brief.around);
  for (Index k = 0; k < kMirrors + count / 2; ++k) {
    const Index age = random.below(std::min(size, k % 2 ? size : n + 1));
    const VectorXd move = middle - model.point(size - 1 - age);
    add(move, std::clamp(move.norm(), brief.radius / kSpread, kSpread * brief.radius));
  }
  // Most of the rest lean to where the doubt costs most.
  const MatrixXd leaning =
      product(model.covariance().bottomRightCorner(n, n), brief.stakes.bottomRightCorner(n, n));
  for (Index k = 0; k < kPairs + count; ++k) {
    VectorXd direction(n);
    for (double& entry : direction) entry = random.normal();
    const VectorXd leant = leaning * direction;
    if (k % 3 != 2 && std::isnormal(leant.norm())) direction = leant;
    const double length = brief.radius * std::pow(kSpread, random.uniform(-1, 1));
    add(direction, length), add(-direction, length);
  }
}

// Under random noise a site that is near enough is repeated.
VectorXd inner_point(const Brief& brief, Random& random) {
  const Model& model = brief.model;
  const VectorXd middle = model.local(brief.around);
  const double radius = kInnerRadius * brief.radius;
  for (Index i = 0; brief.known.sites.random() && i < model.size(); ++i) {
    if ((model.point(i) - middle).norm() < radius / 2) return brief.known.sites[i].x;
  }
  VectorXd move(middle.size());
  for (double& entry : move) entry = random.normal();
  move *= brief.known.sites.random()
              ? 0
              : radius * std::pow(kInnerRadius, random.uniform()) / move.norm();
  const VectorXd x = brief.around + brief.known.frame.axes * move;
  return x.cwiseMax(as_eigen(brief.problem.lower)).cwiseMin(as_eigen(brief.problem.upper));
}

Design choose_piece(const Brief& brief, Index count, Count seed, Random& random) {
  const Sites& sites = brief.known.sites;
  const bool full = sites.size() >= brief.known.capacity();
  const double displaced = full ? brief.influences.minCoeff() : 0;
  const auto size = [](const std::vector<VectorXd>& xs) { return static_cast<Index>(xs.size()); };

  std::vector<VectorXd> xs(brief.coming.end() - std::min(size(brief.coming), kPiece),
                           brief.coming.end());
  const Index first = size(xs);
  offer_new_points(brief, count, random, xs);
  const Index repeats = size(xs);
  offer_repeats(brief, full ? kRepeats + count : kRepeats - 1, seed, random, xs);
  const Index sharing = size(xs);
  if (sites.seeded()) xs.insert(xs.end(), count, brief.around);
  const Index inner = brief.noisy ? static_cast<Index>(kInnerShare * count + random.uniform()) : 0;
  for (Index k = 0; k < inner; ++k) xs.push_back(inner_point(brief, random));

  Offers offers(brief, xs, seed, sharing);
  for (Index c = 0; c < first; ++c) offers.take(c);
  std::vector<char> taken(xs.size());
  Design design;
  double growth = 0, placed = 0;
  for (Index k = 0; k < count && first + k < size(xs); ++k) {
    VectorXd benefits = offers.benefits();
    benefits.head(repeats).array() -= displaced;
    Index best = k < inner ? size(xs) - 1 - k : -1;
    for (Index c = first; k >= inner && c < size(xs); ++c) {
      if (!taken[c] && (best < 0 || benefits[c] > benefits[best])) best = c;
    }
    offers.take(best), taken[best] = true;
    design.benefit += benefits[best];
    design.points.insert(design.points.begin() + (best < sharing ? design.sharing++ : k), xs[best]);
    const double reach = (brief.known.frame.inverse * (xs[best] - brief.around)).norm();
    if (best < repeats && reach > 0) growth += std::log(reach / brief.radius), ++placed;
  }
  design.radius = brief.radius * std::exp(growth / (placed + kRadiusInertia));
  return design;
}

}  // namespace

Design choose_design(const Brief& brief, Index count, Count seed, Random& random) {
  Design all = choose_piece(brief, std::min(count, kPiece), seed, random);
  for (Index done = kPiece; done < count; done += kPiece) {
    const Design more = choose_piece(brief, std::min(count - done, kPiece), seed, random);
    const auto split = more.points.begin() + more.sharing;
    all.points.insert(all.points.begin() + all.sharing, more.points.begin(), split);
    all.points.insert(all.points.end(), split, more.points.end());
    all.sharing += more.sharing;
  }
  return all;
}

}  // namespace pydfo::detail::residuals
