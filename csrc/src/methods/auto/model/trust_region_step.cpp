#include "methods/auto/model/trust_region_step.hpp"

#include <algorithm>

#include "methods/auto/model/face.hpp"

namespace pydfo::detail::automatic {
namespace {

// More Newton steps follow the model farther round a bend, and also farther into its own errors.
constexpr int kNewtonSteps = 4;
// An iteration is the last if it adds no more than this share to the fall.
constexpr double kNewtonTolerance = 1e-3;
constexpr double kGradientTolerance = 1e-4;
// A step along the tangent of the sphere is at most this share of the radius.
constexpr double kSlide = 0.2;

// The t >= 0 at which |from + t direction| reaches `radius`.
double distance_to_sphere(const Vector& from, const Vector& direction, double radius) {
  const double a = dot(direction, direction), b = dot(from, direction);
  const double c = std::max(square(radius) - dot(from, from), 0.0), root = std::sqrt(b * b + a * c);
  return b > 0 ? c / (root + b) : (root - b) / a;
}

// A trust-region Newton method on the model, which is not quadratic and so may lead round a bend.
class Subproblem {
 public:
  Subproblem(const Problem& problem, const Model& model, const std::optional<HalfSpace>& half_space,
             const Vector& centre, double radius)
      : problem_(problem),
        model_(model),
        frame_(model.frame()),
        half_space_(half_space),
        radius_(radius),
        start_(frame_.to_local(centre.data())),
        here_{centre, Vector(problem.n)},
        at_(model.expand(start_)) {}

  Step run() {
    const double top = at_.value;
    double stride = radius_;
    for (int iteration = 0; iteration < kNewtonSteps; ++iteration) {
      Position next = here_;
      const double promised = newton_step(stride, next);
      if (!(promised > kNewtonTolerance * (top - at_.value))) {
        here_.on_boundary |= next.on_boundary;
        break;
      }
      Vector z = start_;
      add_scaled(1, next.offset, z);
      GaussianProcess::Expansion there = model_.expand(z);
      const double ratio = (at_.value - there.value) / promised;
      if (!(ratio > 0.25)) stride = distance(next.offset, here_.offset) / 3;
      if (ratio > 0) here_ = std::move(next), at_ = std::move(there);
    }
    return {here_.x, norm(here_.offset), model_.unit() * (top - at_.value), here_.on_boundary};
  }

 private:
  struct Position {
    Vector x, offset;  // The offset from the start is in local coordinates.
    bool on_boundary = false;
  };
  struct Bound {
    double distance = kInfinity;
    Index variable = -1;
  };

  // Steihaug's truncated conjugate gradients, restarted at each constraint as in Powell's BOBYQA.
  // From the sphere it slides along the tangent plane. Returns the fall of the quadratic expansion.
  double newton_step(double stride, Position& next) const {
    const Index n = problem_.n;
    Face face(problem_, frame_, here_.x, at_.gradient);
    const bool sliding = norm(here_.offset) > 0.99 * radius_;
    if (sliding) {
      face.add_if_pressed(here_.offset, at_.gradient);
      stride = std::min(stride, kSlide * radius_);
    }
    Vector gradient = at_.gradient, move(n), direction(n), bend(n), residual;
    double fall = 0, previous = kInfinity;
    next.on_boundary = false;
    for (Index left = n + 2; left > 0 && face.freedom() > 0; --left) {
      face.project(residual = gradient);
      const double size = dot(residual, residual);
      for (Index i = 0; i < n; ++i) direction[i] = size / previous * direction[i] - residual[i];
      previous = size;
      model_.bend(at_, direction, bend);
      const double slope = dot(gradient, direction), curvature = dot(bend, direction);
      if (!(slope < 0)) break;

      double limit = distance_to_sphere(move, direction, stride);
      if (!sliding) limit = std::min(limit, distance_to_sphere(next.offset, direction, radius_));
      const Vector heading = frame_.move_to_user(direction);
      const Bound bound = nearest_bound(next.x, heading, face);
      const double to_boundary =
          next.on_boundary ? kInfinity : distance_to_boundary(next.offset, direction);
      const double to_minimum = curvature > 0 ? -slope / curvature : kInfinity;
      const double t = std::min({to_minimum, limit, bound.distance, to_boundary});
      const double gained = -t * (slope + 0.5 * t * curvature);
      if (!std::isfinite(gained)) break;

      fall += gained;
      for (Index i = 0; i < n; ++i) {
        move[i] += t * direction[i], next.offset[i] += t * direction[i], gradient[i] += t * bend[i];
        if (face.pinned(i)) continue;
        next.x[i] = std::clamp(next.x[i] + t * heading[i], problem_.lower[i], problem_.upper[i]);
      }
      if (t == bound.distance) {
        const Index i = bound.variable;
        next.x[i] = heading[i] > 0 ? problem_.upper[i] : problem_.lower[i];
        face.pin(i, frame_);
      } else if (t == to_boundary) {
        face.add(half_space_->normal);
        next.on_boundary = true;
      } else if (t == limit || gained < kGradientTolerance * fall) {
        break;
      } else {
        continue;
      }
      previous = kInfinity, left = face.freedom() + 2;
    }
    return fall;
  }

  Bound nearest_bound(const Vector& x, const Vector& heading, const Face& face) const {
    Bound nearest;
    for (Index i = 0; problem_.bounded && i < problem_.n; ++i) {
      if (face.pinned(i) || heading[i] == 0) continue;
      const double t = ((heading[i] > 0 ? problem_.upper : problem_.lower)[i] - x[i]) / heading[i];
      if (t < nearest.distance) nearest = {t, i};
    }
    return nearest;
  }

  double distance_to_boundary(const Vector& offset, const Vector& direction) const {
    const double approach = half_space_ ? dot(half_space_->normal, direction) : 0;
    if (!(approach > 0)) return kInfinity;
    const double room =
        half_space_->offset - dot(half_space_->normal, start_) - dot(half_space_->normal, offset);
    return std::max(room, 0.0) / approach;
  }

  const Problem& problem_;
  const Model& model_;
  const Frame& frame_;
  const std::optional<HalfSpace>& half_space_;
  double radius_;
  Vector start_;
  Position here_;
  GaussianProcess::Expansion at_;
};

}  // namespace

Step trust_region_step(const Problem& problem, const Model& model,
                       const std::optional<HalfSpace>& half_space, const Vector& centre,
                       double radius) {
  return Subproblem(problem, model, half_space, centre, radius).run();
}

}  // namespace pydfo::detail::automatic
