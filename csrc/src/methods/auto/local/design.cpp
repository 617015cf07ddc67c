#include "methods/auto/local/design.hpp"

#include <algorithm>

#include "methods/auto/model/face.hpp"

namespace pydfo::detail::automatic {
namespace {

// Of the kLanes candidates, this many repeat a site, and as many mirror one. The rest are random.
constexpr int kRepeats = 2;
constexpr int kMirrors = 2;
// A site to repeat is the best of this many drawn at random.
constexpr int kTournament = 3;
// Random candidates lie within a factor exp(kSpread) of the radius.
constexpr double kSpread = 1.1;
// The radius moves this share of the way to that of the chosen candidate: more is less steady.
constexpr double kFollowing = 0.4;
// The radius is at most this many times the distance of the nearer sites.
constexpr double kMostRadius = 4;
// The weight of the slope across a bound that holds, which is needed only to know its sign.
constexpr double kAcrossWeight = 1e-3;
// The weight of a candidate that is expected to fail.
constexpr double kBeyondBoundaryWeight = 0.01;

class Candidates {
 public:
  Candidates(const Problem& problem, const Model& model, const Vector& centre)
      : problem_(problem),
        model_(model),
        centre_(centre),
        middle_(model.frame().to_local(centre.data())),
        face_(problem, model.frame(), centre,
              problem.bounded ? model.expand(middle_).gradient : middle_) {
    xs.reserve(kLanes), zs.reserve(kLanes);
  }

  Index size() const { return static_cast<Index>(xs.size()); }
  const Face& face() const { return face_; }
  double radius(Index i) const { return distance(zs[i], middle_); }

  // Once sites are scarce, a repeat adds precision without displacing one.
  void add_repeat(const std::vector<Site>& sites, Random& random) {
    const Site* best = nullptr;
    const auto promise = [](const Site& site) { return site.influence / square(site.count); };
    for (int draw = 0; draw < kTournament; ++draw) {
      const Site& site = sites[random.below(static_cast<Index>(sites.size()))];
      if (site.usable() && (!best || promise(site) > promise(*best))) best = &site;
    }
    if (best) xs.push_back(best->x), zs.push_back(model_.frame().to_local(best->x.data()));
  }

  // With its mirror image, a site gives a slope that no term of even degree can bias.
  void add_mirror(const double* z, double shortest, double longest) {
    Vector move = middle_;
    add_scaled(-1, z, problem_.n, move.data());
    face_.project(move);
    const double size = norm(move);
    if (size > 0) add(move, std::min(std::max(size, shortest), longest), true);
  }

  // A random direction, leaning to where the gradient is least known.
  Vector draw_direction(bool on_face, Random& random) const {
    const Index n = problem_.n;
    Vector even(n), leaning(n);
    for (double& entry : even) entry = random.uniform(-1, 1);
    if (on_face) face_.project(even);
    apply_transposed(model_.process().gradient_covariance(), n, n, even.data(), leaning.data());
    if (on_face) face_.project(leaning);
    return std::isnormal(norm(leaning)) ? leaning : even;
  }

  void add(const Vector& direction, double signed_length, bool on_face) {
    const double factor = signed_length / norm(direction);
    Vector x = model_.frame().move_to_user(direction);
    for (Index i = 0; i < problem_.n; ++i) {
      const double move = on_face && face_.pinned(i) ? 0 : factor * x[i];
      x[i] = std::clamp(centre_[i] + move, problem_.lower[i], problem_.upper[i]);
    }
    zs.push_back(model_.frame().to_local(x.data()));
    xs.push_back(std::move(x));
  }

  std::vector<Vector> xs, zs;

 private:
  const Problem& problem_;
  const Model& model_;
  const Vector& centre_;
  Vector middle_;
  Face face_;
};

// The fall in the trace of the gradient's covariance that a value at z would bring.
double benefit(PredictiveCovariance& predicted, const Vector& z, const Face& face,
               const Model& model, const Observations& observations) {
  const double normalised = model.trend()(z), whole = dot(predicted.link, predicted.link);
  const double noise = observations.noise(model.level() + model.unit() * std::max(normalised, 0.0));
  face.project(predicted.link);
  return (dot(predicted.link, predicted.link) + kAcrossWeight * whole) /
         (predicted.variance + model.nugget(z, normalised, noise));
}

}  // namespace

Vector Design::choose(const Problem& problem, const Observations& observations, Model& model,
                      const Vector& centre, const std::optional<HalfSpace>& half_space,
                      Random& random) {
  radius = std::max(radius, least_radius);
  Candidates candidates(problem, model, centre);
  const bool crowded =
      observations.random() && model.displaced_influence() > 0 && !observations.sites().empty();
  for (int k = 0; crowded && k < kRepeats; ++k) candidates.add_repeat(observations.sites(), random);
  const Index repeats = candidates.size(), known = model.process().size();
  for (int k = 0; known > 0 && k < kMirrors; ++k) {  // One of the latest, then one of the nearest.
    const Index row = k == 0 ? known - 1 - random.below(std::min(known, problem.n))
                             : random.below(std::min(known, 3 * problem.n));
    candidates.add_mirror(model.process().point(row), std::max(least_radius, radius / 2),
                          2 * radius);
  }
  while (candidates.size() < kLanes) {
    const bool on_face = candidates.face().freedom() > 0 && candidates.size() + 2 < kLanes;
    const Vector direction = candidates.draw_direction(on_face, random);
    for (double side : {1, -1}) {
      const double size =
          std::max(least_radius, radius * std::exp(random.uniform(-kSpread, kSpread)));
      if (candidates.size() < kLanes) candidates.add(direction, side * size, on_face);
    }
  }

  std::vector<PredictiveCovariance> predictive_covariances =
      model.process().predictive_covariances(candidates.zs);
  Index best = kLanes - 1;
  double most = -kInfinity;
  for (Index c = 0; c < kLanes; ++c) {
    double gain = benefit(predictive_covariances[c], candidates.zs[c], candidates.face(), model,
                          observations);
    if (c >= repeats && half_space &&
        dot(half_space->normal, candidates.zs[c]) > half_space->offset)
      gain *= kBeyondBoundaryWeight;
    if (c >= repeats) gain -= model.displaced_influence();
    if (gain > most) most = gain, best = c;
  }
  const double chosen = candidates.radius(best);
  if (best >= repeats && chosen > 0) radius *= std::pow(chosen / radius, kFollowing);
  radius = std::min(radius, kMostRadius);
  return std::move(candidates.xs[best]);
}

}  // namespace pydfo::detail::automatic
