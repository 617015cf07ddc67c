// The latest samples of a run, and the global model fitted to them.
#pragma once

#include <optional>

#include "methods/lbfgs/frame.hpp"
#include "methods/lbfgs/probe.hpp"
#include "numerics/samples.hpp"
#include "pydfo/simplex/global_model.hpp"

namespace pydfo::detail::lbfgs {

class ModelHistory {
 public:
  // With a capacity of 0 it keeps nothing.
  ModelHistory(Index n, Index capacity) : capacity_(capacity), samples_(n) {}

  bool active() const { return capacity_ > 0; }
  const Samples& samples() const { return samples_; }
  void add(const VectorXd& x, double value);

  // The model of all samples, as in Algorithm 5 of Lengyel et al.; nothing if they are too few.
  std::optional<simplex::GlobalModel> fit(std::optional<double> smoothing, double noise) const;

  // Replaces the reading's slopes with those of a model of the samples within a few of its steps.
  void smooth(const Iterate& iterate, Reading& reading) const;

  void serialize(Archive& archive);

 private:
  Index capacity_, oldest_ = 0;
  Samples samples_;
};

}  // namespace pydfo::detail::lbfgs
