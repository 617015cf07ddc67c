// The local coordinates z in which all geometry is done: x = origin + axes z.
#pragma once

#include "auto/dense.hpp"

namespace pydfo::detail::automatic {

// A change of local coordinates, old z = forward new z. Both matrices are symmetric.
struct Stretch {
  explicit Stretch(Index n) : forward(n, n), backward(n, n) {}

  Table forward, backward;
};

// The axes follow the curvature, so that a ball in z is long where the objective is flat.
class Frame {
 public:
  explicit Frame(Index n);

  void reset(const Vector& origin, const Vector& lengths);
  void move_to(const Vector& origin) { origin_ = origin; }
  void stretch(const Stretch& stretch);
  void zoom(double factor);  // Makes every axis `factor` times as long.

  Vector to_local(const double* x) const;
  Vector to_user(const Vector& z) const;
  Vector move_to_user(const Vector& move) const;
  Vector slope_to_user(const Vector& gradient) const;
  // The gradient of variable i with respect to z: the normal of its bounds.
  Vector normal(Index i) const { return Vector(axes_[i], axes_[i] + n_); }
  // How far variable i varies over the unit ball.
  double extent(Index i) const;

  void serialize(Archive& archive);

 private:
  Index n_;
  Vector origin_;
  Table axes_, inverse_transposed_, product_;
};

}  // namespace pydfo::detail::automatic
