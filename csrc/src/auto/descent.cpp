#include "auto/descent.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::automatic {
namespace {

// A normal is implied by the others if no more than this share of it is left after projection.
constexpr double kDependent = 1e-10;

// The t >= 0 at which |from + t direction| reaches `radius`.
double distance_to_sphere(const Vector& from, const Vector& direction, double radius) {
  const double a = dot(direction, direction), b = dot(from, direction);
  const double c = std::max(square(radius) - dot(from, from), 0.0), root = std::sqrt(b * b + a * c);
  return b > 0 ? c / (root + b) : (root - b) / a;
}

// A trust-region Newton method on the model, which is not quadratic and so may lead round a bend.
class Descent {
 public:
  Descent(const Problem& problem, const Model& model, const Vector& centre, double radius)
      : problem_(problem),
        model_(model),
        frame_(model.frame()),
        radius_(radius),
        start_(frame_.to_local(centre.data())),
        here_{centre, Vector(problem.n)},
        at_(model.expand(start_)) {}

  Step run() {
    const double top = at_.value;
    double stride = radius_;
    for (int iteration = 0; iteration < 8.0; ++iteration) {
      Position next = here_;
      const double promised = newton_step(stride, next);
      if (!(promised > 1e-3 * (top - at_.value))) break;
      Vector z = start_;
      add_scaled(1, next.offset, z);
      Process::Expansion there = model_.expand(z);
      const double ratio = (at_.value - there.value) / promised;
      if (!(ratio > 0.25)) stride = distance(next.offset, here_.offset) / 3;
      if (ratio > 0) here_ = std::move(next), at_ = std::move(there);
    }
    return {here_.x, norm(here_.offset), model_.unit() * (top - at_.value)};
  }

 private:
  struct Position {
    Vector x, offset;  // The offset from the start is in local coordinates.
  };
  struct Obstacle {
    double distance = kInfinity;
    Index variable = -1;
  };

  // Steihaug's truncated conjugate gradients, restarted at each bound as in Powell's BOBYQA. Once
  // on the sphere it slides along the tangent plane. Returns the fall of the quadratic expansion.
  double newton_step(double stride, Position& next) const {
    Face face(problem_, frame_, here_.x, at_.gradient);
    const bool sliding = norm(here_.offset) > 0.99 * radius_;
    if (sliding) {
      Vector slope = at_.gradient;
      face.project(slope);
      if (dot(slope, here_.offset) < 0) face.add(here_.offset);
      stride = std::min(stride, 0.3 * radius_);
    }
    const Index n = problem_.n;
    Vector gradient = at_.gradient, move(n), direction(n), residual;
    double fall = 0, previous = kInfinity;
    for (Index left = n + 2; left > 0 && face.constraints() < n; --left) {
      face.project(residual = gradient);
      const double size = dot(residual, residual);
      scale(size / previous, direction);
      add_scaled(-1, residual, direction);
      previous = size;
      const double slope = dot(gradient, direction);
      if (!(slope < 0)) break;

      const Vector bend = model_.hessian_times(at_, direction);
      const double curvature = dot(bend, direction);
      double limit = distance_to_sphere(move, direction, stride);
      if (!sliding) limit = std::min(limit, distance_to_sphere(next.offset, direction, radius_));
      const Vector heading = frame_.move_to_user(direction);
      const Obstacle bound = nearest_bound(next.x, heading, face);
      const double t =
          std::min({curvature > 0 ? -slope / curvature : kInfinity, limit, bound.distance});
      const double gained = -t * (slope + 0.5 * t * curvature);
      fall += gained;
      add_scaled(t, direction, move);
      add_scaled(t, direction, next.offset);
      add_scaled(t, bend, gradient);
      for (Index i = 0; i < n; ++i) {
        if (face.pinned(i)) continue;
        next.x[i] = std::clamp(next.x[i] + t * heading[i], problem_.lower[i], problem_.upper[i]);
      }
      if (t == bound.distance && bound.variable >= 0) {
        const Index i = bound.variable;
        next.x[i] = heading[i] > 0 ? problem_.upper[i] : problem_.lower[i];
        face.pin(i, frame_);
        previous = kInfinity, left = n + 2 - face.constraints();
      } else if (t == limit || gained < 1e-4 * fall) {
        break;
      }
    }
    return fall;
  }

  Obstacle nearest_bound(const Vector& x, const Vector& heading, const Face& face) const {
    Obstacle nearest;
    for (Index i = 0; problem_.bounded && i < problem_.n; ++i) {
      if (face.pinned(i) || heading[i] == 0) continue;
      const double t = ((heading[i] > 0 ? problem_.upper : problem_.lower)[i] - x[i]) / heading[i];
      if (t < nearest.distance) nearest = {t, i};
    }
    return nearest;
  }

  const Problem& problem_;
  const Model& model_;
  const Frame& frame_;
  double radius_;
  Vector start_;
  Position here_;
  Process::Expansion at_;
};

}  // namespace

Face::Face(const Problem& problem, const Frame& frame, const Vector& x, const Vector& gradient)
    : pinned_(problem.n) {
  if (!problem.bounded) return;
  const Vector slope = frame.slope_to_user(gradient);
  for (Index i = 0; i < problem.n; ++i) {
    if (x[i] == (slope[i] > 0 ? problem.lower[i] : problem.upper[i])) pin(i, frame);
  }
}

void Face::pin(Index variable, const Frame& frame) {
  pinned_[variable] = true;
  Vector normal = frame.normal(variable);
  scale(1 / frame.extent(variable), normal);
  add(std::move(normal));
}

void Face::add(Vector normal) {
  const double before = norm(normal);
  project(normal);
  project(normal);  // Twice is enough for orthogonality.
  const double after = norm(normal);
  if (!(after > kDependent * before)) return;
  scale(1 / after, normal);
  normals_.push_back(std::move(normal));
}

void Face::project(Vector& direction) const {
  for (const Vector& normal : normals_) add_scaled(-dot(normal, direction), normal, direction);
}

Step descend(const Problem& problem, const Model& model, const Vector& centre, double radius) {
  return Descent(problem, model, centre, radius).run();
}

}  // namespace pydfo::detail::automatic
