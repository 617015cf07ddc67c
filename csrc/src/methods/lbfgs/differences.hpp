// Differences along the directions of a frame, one direction at a time.
#pragma once

#include <optional>

#include "gradient/stencil.hpp"
#include "methods/lbfgs/frame.hpp"
#include "methods/lbfgs/probe.hpp"

namespace pydfo::detail::lbfgs {

// Runs a Stencil in the coordinates of reading.frame, and writes what it finds to the reading.
class Differences final : public Probe {
 public:
  Differences(const Problem& problem, const Iterate& iterate, Reading& reading)
      : problem_(problem), iterate_(iterate), reading_(reading) {}

  // Skips the directions whose step is 0. Adaptive steps do not grow past `longest`.
  void start(Stencil::Kind kind, VectorXd steps, VectorView longest = {});

  Index size() const override { return stencil_ ? stencil_->size() : 0; }
  void place(Index i, VectorXd& point) override;
  void tell(const double* values) override;

  void serialize(Archive& archive);

 private:
  const Problem& problem_;
  const Iterate& iterate_;
  Reading& reading_;
  Stencil::Kind kind_ = Stencil::Kind::central;
  Vector lower_, upper_;  // How far each direction can be followed.
  std::optional<Stencil> stencil_;
};

}  // namespace pydfo::detail::lbfgs
