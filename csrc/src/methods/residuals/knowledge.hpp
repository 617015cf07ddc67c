// What a model is made from, and how each model improves that for the next.
#pragma once

#include "methods/residuals/model.hpp"

namespace pydfo::detail::residuals {

struct Knowledge {
  Knowledge(const Problem& problem, const VectorXd& lengths)
      : sites(problem), frame(lengths), centre(as_eigen(problem.x0)) {}

  Model model() const { return Model(sites, prior, frame, centre); }
  // More sites give a better model, whose time grows as their cube.
  Index capacity() const;

  // Leaves out failures.
  void add(const Samples& samples);
  // Learns the prior from nothing. False if the sites do not give a model.
  bool start();
  // Follows the diagnosis of a model of these sites. Returns how much the prior has grown.
  double heed(const Diagnosis& diagnosis, double level);
  // Lengthens the axes in which the residuals bend least, by a `rate` below 1. But none is to move
  // a variable by more than its limit.
  void reshape(const Diagnosis& diagnosis, double rate, const VectorXd& limits);
  void zoom(double factor) { frame.zoom(factor), prior.zoom(factor); }
  // Those nearest to the centre.
  void keep_nearest(Index count);

  void serialize(Archive& archive);

  Sites sites;
  Prior prior;
  Frame frame;
  VectorXd centre;
};

}  // namespace pydfo::detail::residuals
