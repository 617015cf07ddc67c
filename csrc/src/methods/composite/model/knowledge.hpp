// What the models are made from, and how each set of them improves that for the next.
#pragma once

#include "methods/composite/model/model.hpp"

namespace pydfo::detail::composite {

// Outputs that share a model: those of the objective, or one constraint.
struct Layer {
  Sites sites;
  Prior prior{};
};

struct Knowledge {
  Knowledge(const Problem& problem, const VectorXd& lengths);

  // Every layer has the same sites, and the objective's is the first.
  const Sites& sites() const { return layers[0].sites; }
  bool random() const;
  // Empty unless all are sound.
  std::vector<Model> models() const;
  // More sites give better models, whose time grows as their cube.
  Index capacity() const;
  const VectorXd& nearest_site() const;

  // The outputs are those of the objective, with `error` the deviation of each, and then one for
  // each modelled constraint. It leaves out a failure. `sizes` are as in Sites::add, by layer.
  void add(const VectorXd& x, const Evaluation& evaluation, const Vector& sizes = {});
  void add(const Samples& samples);
  // The part of an evaluation that belongs to a layer.
  Evaluation part(Evaluation evaluation, Index layer) const;
  void keep(Index count, const VectorXd& merits);
  void keep_nearest(Index count);

  // Learns the priors from nothing. False if the sites give no models.
  bool start();
  // Follows the diagnosis of a layer's model. Returns how much its prior has grown.
  double heed(Index layer, const Model& model, const Diagnosis& diagnosis);
  // Lengthens the axes in which the outputs bend least, by a `rate` below 1. But none is to move a
  // variable by more than its limit.
  void reshape(const std::vector<Diagnosis>& diagnoses, double rate, const VectorXd& limits);
  void zoom(double factor);

  void serialize(Archive& archive);

  const Problem& problem;
  std::vector<Layer> layers;
  Frame frame;
  VectorXd centre;
};

}  // namespace pydfo::detail::composite
