// Where to sample so as to learn most about the gradient.
#pragma once

#include "methods/auto/model/model.hpp"
#include "methods/auto/model/trust_region_step.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::automatic {

// Rates a few candidates by how far each would lower the variance of the gradient at the model's
// focus, and takes the best. That weighs noise against the model's error, and so finds the radius.
class Design {
 public:
  Vector choose(const Problem& problem, const Observations& observations, Model& model,
                const Vector& centre, const std::optional<HalfSpace>& half_space, Random& random);

  void serialize(Archive& archive) { archive(radius, least_radius); }

  double radius = 1;        // Candidates lie at about this distance, which follows those chosen.
  double least_radius = 0;  // Nearer samples would teach too little about the scale of the steps.
};

}  // namespace pydfo::detail::automatic
