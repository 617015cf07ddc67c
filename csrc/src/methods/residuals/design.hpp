// Where to sample, so as to leave the least doubt.
#pragma once

#include "methods/residuals/knowledge.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::residuals {

struct Brief {
  const Problem& problem;
  const Knowledge& known;
  const Model& model;
  const MatrixXd& stakes;      // The doubt is trace(stakes covariance).
  const VectorXd& influences;  // Of the sites.
  const VectorXd& around;
  double radius, least_radius;
  bool noisy;                           // Whether noise or roughness decides the radius.
  const VectorXd& limits;               // How far from there each variable may go.
  const std::vector<VectorXd>& coming;  // Points whose values may be counted on.
};

struct Design {
  std::vector<VectorXd> points;
  Index sharing = 0;   // So many of the first are to have the seed, and the rest each their own.
  double benefit = 0;  // The fall of the doubt.
  double radius = 0;   // Where the next design should look.
};

// Chooses among random points and repeats, each time the one that removes most of the doubt.
Design choose_design(const Brief& brief, Index count, Count seed, Random& random);

}  // namespace pydfo::detail::residuals
