// The local coordinates z in which all geometry is done: x = origin + axes z.
#pragma once

#include "numerics/dense.hpp"

namespace pydfo::detail::automatic {

// The axes follow the curvature, so that a ball in z is long where the objective is flat.
class Frame {
 public:
  explicit Frame(Index n);

  void reset(const Vector& origin, const Vector& lengths);
  void move_to(const Vector& origin) { origin_ = origin; }
  // The new axes are the columns of `rotation`, in the old coordinates, times `factors`.
  void turn(const Table& rotation, const Vector& factors);
  void zoom(double factor);  // Makes every axis `factor` times as long.

  const Vector& origin() const { return origin_; }
  Vector to_local(const double* x) const;
  Vector move_to_user(const Vector& move) const;
  Vector slope_to_user(const Vector& gradient) const;
  Vector slope_to_local(const Vector& gradient) const;
  // The unit vector along which variable i grows fastest: the normal of its bounds.
  Vector normal(Index i) const;
  // How far variable i varies over the unit ball.
  double extent(Index i) const;

  void serialize(Archive& archive);

 private:
  Index n_;
  Vector origin_;
  Table axes_, inverse_transposed_;
};

}  // namespace pydfo::detail::automatic
