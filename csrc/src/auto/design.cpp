#include "auto/design.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::automatic {

Sample choose_sample(const Problem& problem, const Evidence& evidence, Model& model,
                     const Vector& centre, double radius, double least, Random& random) {
  const Index n = problem.n;
  const Frame& frame = model.frame();
  Process& process = model.process();
  const Vector middle = frame.to_local(centre.data());
  const Face face(problem, frame, centre, problem.bounded ? model.expand(middle).gradient : middle);
  std::vector<Vector> xs, zs;
  std::vector<bool> fresh;
  const auto offer = [&](Vector move, bool on_face) {
    Vector x = frame.move_to_user(move);
    Index outside = 0;
    for (Index i = 0; i < n; ++i) {
      if (on_face && face.pinned(i)) x[i] = 0;
      double to = centre[i] + x[i];
      if (to < problem.lower[i] || to > problem.upper[i]) ++outside;
      x[i] = std::clamp(to, problem.lower[i], problem.upper[i]);
    }
    (void)outside;
    zs.push_back(frame.to_local(x.data()));
    xs.push_back(std::move(x));
    fresh.push_back(true);
  };
  const std::vector<Site>& sites = evidence.sites();
  const Index count = static_cast<Index>(sites.size());
  if (evidence.random() && model.eviction() > 0) {
    for (int k = 0; k < 2.0; ++k) {
      const Site* best = nullptr;
      for (int t = 0; t < 3.0; ++t) {
        const Site& s = sites[random.below(count)];
        if (s.usable() &&
            (!best || s.worth / s.count / s.count > best->worth / best->count / best->count))
          best = &s;
      }
      if (!best) continue;
      xs.push_back(best->x), zs.push_back(frame.to_local(best->x.data())), fresh.push_back(false);
    }
  }
  for (int k = 0; k < 2.0; ++k) {
    const Index size = process.size();
    if (size == 0) break;
    const double* z = process.point(k == 0 ? size - 1 - random.below(std::min(size, n))
                                           : random.below(std::min(size, 3 * n)));
    Vector move = middle;
    add_scaled(-1, z, n, move.data());
    face.project(move);
    const double r = norm(move);
    if (!(r > 0)) continue;
    scale(std::clamp(r, std::max(least, radius / 2), std::max(least, radius) * 2) / r, move);
    offer(move, true);
  }
  Vector u(n), v(n);
  while (static_cast<Index>(xs.size()) < kLanes) {
    const bool on_face = face.constraints() < n && (xs.size() + 2 < kLanes);
    for (double& e : u) e = random.uniform(-1, 1);
    for (int k = 0; k < 1.0; ++k) {
      if (on_face) face.project(u);
      apply_transposed(process.gradient_covariance(), n, n, u.data(), v.data());
      const double size = norm(v);
      if (size > 0 && size < kInfinity) u = v, scale(1 / size, u);
    }
    if (on_face) face.project(u);
    scale(std::max(least, radius * std::exp(0.7 * random.uniform(-1, 1))) / norm(u), u);
    offer(u, on_face);
    if (static_cast<Index>(xs.size()) == kLanes) break;
    scale(-std::max(least, radius * std::exp(0.7 * random.uniform(-1, 1))) / norm(u), u);
    offer(u, on_face);
  }
  std::vector<Prospect> prospects = process.prospects(zs);
  Index best = kLanes - 1;
  double most = -kInfinity;
  for (Index c = 0; c < kLanes; ++c) {
    Prospect& p = prospects[c];
    const double height = model.trend(zs[c]);
    const double whole = dot(p.link, p.link);
    face.project(p.link);
    const double noise = evidence.noise(model.level() + model.unit() * std::max(height, 0.0));
    double gain =
        (dot(p.link, p.link) + 0.01 * whole) / (p.variance + model.nugget(zs[c], height, noise));
    if (fresh[c]) gain -= 1.0 * model.eviction();
    if (gain > most) most = gain, best = c;
  }
  return {std::move(xs[best]), distance(zs[best], middle), fresh[best]};
}

}  // namespace pydfo::detail::automatic
