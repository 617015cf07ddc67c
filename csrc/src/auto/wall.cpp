#include "auto/wall.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// Sites farther than this from the centre say little about the edge near it.
constexpr double kRange = 4;
// More sweeps find the normal of a thinner gap.
constexpr int kSweeps = 600;
// The wall stands this share of the way across the gap. Farther finds the edge with more failures.
constexpr double kAdvance = 0.15;

// A set of points, with the weights of one point of its convex hull.
struct Hull {
  std::vector<Vector> points;
  Vector weights;

  // Shifts weight from the point farthest along `side` times `gap` to the nearest, as far as that
  // shortens the gap. Returns the least of `side` times gap . point, before the shift.
  double tighten(double side, Vector& gap) {
    Index nearest = 0, farthest = 0;
    double least = kInfinity, most = -kInfinity;
    for (Index i = 0; i < length(weights); ++i) {
      const double along = side * dot(points[i], gap);
      if (along < least) least = along, nearest = i;
      if (along > most && weights[i] > 0) most = along, farthest = i;
    }
    if (!(most > least)) return least;
    const double apart = distance(points[nearest], points[farthest]);
    const double shift = std::min(weights[farthest], (most - least) / square(apart));
    weights[nearest] += shift, weights[farthest] -= shift;
    add_scaled(side * shift, points[nearest], gap);
    add_scaled(-side * shift, points[farthest], gap);
    return least;
  }

  double least_along(double side, const Vector& direction) const {
    double least = kInfinity;
    for (const Vector& point : points) least = std::min(least, side * dot(point, direction));
    return least;
  }
};

}  // namespace

// The normal joins the nearest points of the two convex hulls, found by the method of Mitchell,
// Demyanov and Malozemov.
std::optional<Wall> find_wall(const Evidence& evidence, const Frame& frame, const Vector& centre) {
  const std::vector<Site>& sites = evidence.sites();
  if (std::none_of(sites.begin(), sites.end(), [](const Site& site) { return site.failed(); })) {
    return std::nullopt;
  }
  const Vector middle = frame.to_local(centre.data());
  Hull bad, good{{middle}, {}};
  for (const Site& site : sites) {
    Vector z = frame.to_local(site.x.data());
    if (site.on_trial || !(distance(z, middle) < kRange)) continue;
    (site.failed() ? bad : good).points.push_back(std::move(z));
  }
  if (bad.points.empty()) return std::nullopt;
  for (Hull* hull : {&bad, &good}) {
    hull->weights.resize(hull->points.size());
    hull->weights[0] = 1;
  }
  Vector gap = bad.points[0];
  add_scaled(-1, middle, gap);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    const double first_bad = bad.tighten(1, gap), last_good = -good.tighten(-1, gap);
    if (sweep > 2 && first_bad - last_good > 0.9 * dot(gap, gap)) break;
  }
  scale(1 / norm(gap), gap);
  const double first_bad = bad.least_along(1, gap), last_good = -good.least_along(-1, gap);
  const double here = dot(gap, middle);
  if (!(first_bad > here)) return std::nullopt;
  const double safe = last_good < first_bad ? last_good : here;
  return Wall{std::move(gap), safe + kAdvance * (first_bad - safe)};
}

}  // namespace pydfo::detail::automatic
