// The directions that keep some linear constraints at their limits.
#pragma once

#include "method/method.hpp"
#include "methods/auto/model/frame.hpp"

namespace pydfo::detail::automatic {

// In local coordinates a bound is an oblique plane.
class Face {
 public:
  // The bounds that x is on and that a move against `gradient` would cross.
  Face(const Problem& problem, const Frame& frame, const Vector& x, const Vector& gradient);

  void pin(Index variable, const Frame& frame);
  void add(Vector normal);
  // Adds the constraint if a move along the face against `gradient` would cross it.
  bool add_if_pressed(const Vector& normal, Vector gradient);

  void project(Vector& direction) const;
  bool pinned(Index variable) const { return pinned_[variable]; }
  Index freedom() const { return static_cast<Index>(pinned_.size() - normals_.size()); }

 private:
  std::vector<bool> pinned_;
  std::vector<Vector> normals_;  // Orthonormal.
};

}  // namespace pydfo::detail::automatic
