// Where to sample, so as to leave the least doubt.
#pragma once

#include "methods/composite/analysis.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::composite {

inline Index size(const std::vector<VectorXd>& xs) { return static_cast<Index>(xs.size()); }

struct Brief {
  const Knowledge& known;
  const Analysis& analysis;
  VectorXd around;
  double radius, least_radius;
  bool noisy;                    // Whether noise or roughness decides the radius.
  VectorXd limits;               // How far from there each variable may go.
  std::vector<VectorXd> coming;  // Points whose values may be counted on.
};

struct Design {
  std::vector<VectorXd> points;
  Index sharing = 0;   // So many of the first are to have the seed, and the rest each their own.
  double benefit = 0;  // The fall of the doubt.
  double radius = 0;   // Where the next design should look.
};

// What each site is worth to the models, or zeros if they have not been diagnosed.
VectorXd influences(const Analysis& analysis);

// Chooses among random points and repeats, each time the one that removes most of the doubt. There
// may be fewer than `count`.
Design choose_design(const Brief& brief, Index count, Count seed, Random& random);

}  // namespace pydfo::detail::composite
