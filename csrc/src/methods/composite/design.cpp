#include "methods/composite/design.hpp"

#include "methods/composite/first_design.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// Candidates beyond the number wanted. More choose better, and take longer.
constexpr Index kMirrors = 2, kPairs = 3, kRepeats = 3;
// Their distances lie within this factor of the radius, which follows the chosen ones.
constexpr double kSpread = 3, kRadiusInertia = 0.5;
// Far samples cannot tell curvature from noise, so this share lies within this share of the radius.
constexpr double kInnerShare = 0.15, kInnerRadius = 0.25;
// A wide set is chosen in pieces of this size, at a cost in proportion to its width.
constexpr Index kPiece = 32;

// What one model has left to gain from each evaluation on offer, as others are taken.
class Offers {
 public:
  Offers(const Model& model, const MatrixXd& stakes, const MatrixXd& z, Count seed, Index sharing)
      : stakes_(stakes) {
    const Model::Prospect prospect = model.prospect(z, seed, sharing);
    links_ = product(model.covariance(), prospect.links);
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
  const Sites& sites = brief.known.sites();
  const VectorXd worth = influences(brief.analysis);
  std::vector<std::pair<double, Index>> ranked;
  for (Index i = 0; brief.known.random() && i < sites.size(); ++i) {
    if (seed != kNoSeed && sites.share_with(i, seed) > 0) continue;
    ranked.emplace_back(-std::fmax(worth[i] / square(sites[i].count) * random.uniform(), 0), i);
  }
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min<std::size_t>(ranked.size(), count));
  const FeasibleSet* set = brief.known.problem.constraints.get();
  for (const auto& [merit, i] : ranked) {
    if (!set || set->contains(sites[i].x)) xs.push_back(sites[i].x);
  }
}

// A whole variable is rounded at random, so that short moves change it now and then.
void offer(const Brief& brief, const VectorXd& direction, double length, Random& random,
           std::vector<VectorXd>& xs) {
  const Problem& problem = brief.known.problem;
  VectorXd x = brief.known.frame.axes * direction;
  x *= std::min(std::max(length, brief.least_radius) / direction.norm(),
                1 / x.cwiseQuotient(brief.limits).cwiseAbs().maxCoeff());
  for (Index k = 0;
       problem.constraints && k < static_cast<Index>(problem.constraints->whole.size()); ++k) {
    const Index i = problem.constraints->whole[k];
    const double least =
        brief.analysis.face.pinned(i) ? 0 : 1.0 / problem.constraints->whole.size();
    x[i] = std::copysign(std::floor(std::max(std::abs(x[i]), least) + random.uniform()), x[i]);
  }
  x += brief.around;
  if (make_feasible(problem, x) && (brief.known.random() || brief.known.sites().find(x) < 0))
    xs.push_back(x);
}

void offer_new_points(const Brief& brief, Index count, Random& random, std::vector<VectorXd>& xs) {
  const Analysis& analysis = brief.analysis;
  const Model& model = analysis.model();
  const Index n = brief.known.frame.dimension(), sites = model.size();
  // With its mirror image, a site gives a slope that no term of even degree can bias.
  const VectorXd middle = model.local(brief.around);
  for (Index k = 0; k < kMirrors + count / 2; ++k) {
    const Index age = random.below(std::min(sites, k % 2 ? sites : n + 1));
    const VectorXd move = middle - model.point(sites - 1 - age);
    offer(brief, move, std::clamp(move.norm(), brief.radius / kSpread, kSpread * brief.radius),
          random, xs);
  }
  // Most of the rest lean to where the doubt costs most.
  MatrixXd leaning = MatrixXd::Zero(n, n);
  for (Index layer = 0; layer < static_cast<Index>(analysis.models.size()); ++layer) {
    leaning += product(analysis.models[layer].covariance().bottomRightCorner(n, n),
                       analysis.doubt->stakes(layer).bottomRightCorner(n, n));
  }
  for (Index k = 0; k < kPairs + count; ++k) {
    VectorXd direction(n);
    for (double& entry : direction) entry = random.normal();
    const VectorXd leant = leaning * direction;
    if (k % 3 != 2 && std::isnormal(leant.norm())) direction = leant;
    const double length = brief.radius * std::pow(kSpread, random.uniform(-1, 1));
    offer(brief, direction, length, random, xs), offer(brief, -direction, length, random, xs);
  }
}

// Under random noise it is the middle itself, or a site that is near enough.
void offer_inner_point(const Brief& brief, Random& random, std::vector<VectorXd>& xs) {
  const Model& model = brief.analysis.model();
  const VectorXd middle = model.local(brief.around);
  const double radius = kInnerRadius * brief.radius;
  if (!brief.known.random()) {
    VectorXd direction(middle.size());
    for (double& entry : direction) entry = random.normal();
    return offer(brief, direction, radius * std::pow(kInnerRadius, random.uniform()), random, xs);
  }
  const FeasibleSet* set = brief.known.problem.constraints.get();
  for (Index i = 0; i < model.size(); ++i) {
    const VectorXd& x = brief.known.sites()[i].x;
    if ((model.point(i) - middle).norm() < radius / 2 && (!set || set->contains(x)))
      return xs.push_back(x);
  }
  xs.push_back(brief.around);
}

Design choose_piece(const Brief& brief, Index count, Count seed, Random& random) {
  const Knowledge& known = brief.known;
  const bool full = known.sites().size() >= known.capacity();
  const double displaced = full ? influences(brief.analysis).minCoeff() : 0;

  std::vector<VectorXd> xs(brief.coming.end() - std::min(size(brief.coming), kPiece),
                           brief.coming.end());
  const Index first = size(xs);
  offer_new_points(brief, count, random, xs);
  const Index repeats = size(xs);
  offer_repeats(brief, full ? kRepeats + count : kRepeats - 1, seed, random, xs);
  const Index sharing = size(xs);
  if (known.sites().seeded()) xs.insert(xs.end(), count, brief.around);
  const Index forced = size(xs);
  for (auto k = static_cast<Index>(brief.noisy ? kInnerShare * count + random.uniform() : 0); k > 0;
       --k) {
    offer_inner_point(brief, random, xs);
  }

  MatrixXd z(known.centre.size(), xs.size());
  for (Index c = 0; c < z.cols(); ++c) z.col(c) = xs[c] - known.centre;
  z = product(known.frame.inverse, z);
  std::vector<Offers> layers;
  for (Index layer = 0; layer < static_cast<Index>(known.layers.size()); ++layer) {
    if (layer > 0 && !brief.analysis.doubt->binds(layer - 1)) continue;
    layers.emplace_back(brief.analysis.models[layer], brief.analysis.doubt->stakes(layer), z, seed,
                        sharing);
    for (Index c = 0; c < first; ++c) layers.back().take(c);
  }

  std::vector<char> taken(xs.size());
  Design design;
  double growth = 0, placed = 0;
  for (Index k = 0; k < count && first + k < size(xs); ++k) {
    VectorXd benefits = VectorXd::Zero(size(xs));
    for (const Offers& offers : layers) benefits += offers.benefits();
    benefits.head(repeats).array() -= displaced;
    Index best = forced + k < size(xs) ? forced + k : -1;
    for (Index c = first; forced + k >= size(xs) && c < forced; ++c) {
      if (!taken[c] && (best < 0 || benefits[c] > benefits[best])) best = c;
    }
    for (Offers& offers : layers) offers.take(best);
    taken[best] = true, design.benefit += benefits[best];
    design.points.insert(design.points.begin() + (best < sharing ? design.sharing++ : k), xs[best]);
    const double reach = (known.frame.inverse * (xs[best] - brief.around)).norm();
    if (best < repeats && reach > 0) growth += std::log(reach / brief.radius), ++placed;
  }
  design.radius = brief.radius * std::exp(growth / (placed + kRadiusInertia));
  return design;
}

}  // namespace

VectorXd influences(const Analysis& analysis) {
  VectorXd sum = VectorXd::Zero(analysis.model().size());
  for (const Diagnosis& diagnosis : analysis.diagnoses) sum += diagnosis.influences;
  return sum;
}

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

}  // namespace pydfo::detail::composite
