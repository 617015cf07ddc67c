#include "methods/auto/model/face.hpp"

namespace pydfo::detail::automatic {
namespace {

// A normal is implied by the others if no more than this share of it is left after projection.
constexpr double kDependent = 1e-10;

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
  add(frame.normal(variable));
}

void Face::add(Vector normal) {
  const double before = norm(normal);
  project(normal);
  project(normal);  // Gram-Schmidt needs a second pass to be orthogonal in floating point.
  const double after = norm(normal);
  if (!(after > kDependent * before) || freedom() == 0) return;
  scale(1 / after, normal);
  normals_.push_back(std::move(normal));
}

bool Face::add_if_pressed(const Vector& normal, Vector gradient) {
  project(gradient);
  const bool pressed = dot(gradient, normal) < 0;
  if (pressed) add(normal);
  return pressed;
}

void Face::project(Vector& direction) const {
  for (const Vector& normal : normals_) add_scaled(-dot(normal, direction), normal, direction);
}

}  // namespace pydfo::detail::automatic
