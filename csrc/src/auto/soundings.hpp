// The evaluations that a search spends on finding the edge of a failing region.
#pragma once

#include <optional>

#include "auto/descent.hpp"

namespace pydfo::detail::automatic {

// Keeps an Edge from the first failure until the search has left it behind. A probe tests the plane
// where an error in it would change the step. A vault tries to land on the far side of the region.
class Soundings {
 public:
  Soundings(const Problem& problem, const Evidence& evidence, const Model& model, Random& random)
      : problem_(problem), evidence_(evidence), model_(model), random_(random) {}

  void forget() { edge_.reset(); }
  bool near_edge() const { return edge_.has_value(); }
  // Whether this edge has taken so long that it is probably no single plane.
  bool protracted() const;
  // In the model's frame.
  std::optional<Wall> wall(const Vector& centre);

  // For a search whose step, within `radius`, was blocked: at times a probe or a vault.
  std::optional<Vector> propose(const Vector& centre, double radius);
  bool proposed(const Vector& x) const { return x == last_; }
  bool vaulted(const Vector& x) const { return edge_ && x == vault_; }
  void observe(const Vector& centre, const Vector& x, bool failed);

  void serialize(Archive& archive);

 private:
  Vector vault(const Vector& centre);
  Vector probe(const Vector& centre, double radius, const Wall& wall);

  const Problem& problem_;
  const Evidence& evidence_;
  const Model& model_;
  Random& random_;
  std::optional<Edge> edge_;
  Vector last_, vault_;  // The latest proposal and the latest vault, or empty.
  // In evaluations: since the edge was met, since the last failure, and the age for the next vault.
  Count age_ = 0, calm_ = 0, next_vault_ = 0;
};

}  // namespace pydfo::detail::automatic
