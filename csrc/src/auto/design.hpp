// Where to sample so as to learn most about the gradient.
#pragma once

#include "auto/descent.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::automatic {

struct Sample {
  Vector x;
  double radius;
  bool fresh;
};

Sample choose_sample(const Problem& problem, const Evidence& evidence, Model& model,
                     const Vector& centre, double radius, double least, Random& random);

}  // namespace pydfo::detail::automatic
