// The evaluations that a search spends on finding the boundary of a failing region.
#pragma once

#include <optional>

#include "methods/auto/boundary/boundary.hpp"

namespace pydfo::detail::automatic {

// Keeps a Boundary from the first failure until the search has left it behind. A probe tests the
// plane where an error in it would change the step. A far probe tries to land on the far side of
// the region.
class BoundaryProbes {
 public:
  BoundaryProbes(const Problem& problem, const Observations& observations, const Model& model,
                 Random& random)
      : problem_(problem), observations_(observations), model_(model), random_(random) {}

  void forget() { boundary_.reset(); }
  bool near_boundary() const { return boundary_.has_value(); }
  // Whether this boundary has taken so long that it is probably no single plane.
  bool protracted() const;
  // In the model's frame.
  std::optional<HalfSpace> half_space(const Vector& centre);

  // For a search whose step, within `radius`, was blocked: at times a probe or a far probe.
  std::optional<Vector> propose(const Vector& centre, double radius);
  bool proposed(const Vector& x) const { return x == last_; }
  bool is_far_probe(const Vector& x) const { return boundary_ && x == far_probe_; }
  void observe(const Vector& centre, const Vector& x, bool failed);

  void serialize(Archive& archive);

 private:
  Vector far_probe(const Vector& centre);
  Vector probe(const Vector& centre, double radius, const HalfSpace& half_space);

  const Problem& problem_;
  const Observations& observations_;
  const Model& model_;
  Random& random_;
  std::optional<Boundary> boundary_;
  Vector last_, far_probe_;  // The latest proposal and the latest far probe, or empty.
  // In evaluations: since the boundary was met, since the last failure, and the age for the next
  // far probe.
  Count age_ = 0, calm_ = 0, next_far_probe_ = 0;
};

}  // namespace pydfo::detail::automatic
