// Noise-tolerant L-BFGS, in the manner of Berahas, Byrd and Nocedal, "Derivative-Free Optimization
// of Noisy Functions via Quasi-Newton Methods".
#pragma once

#include <memory>

#include "method/method.hpp"
#include "pydfo/simplex/settings.hpp"

namespace pydfo::detail::lbfgs {

inline constexpr const char* kSnapshotVersion = "lbfgs 2";

class Solver : public Method {
 public:
  // The objective has been replaced by one much like it. Keeps the point and the curvature. Only
  // between iterations.
  virtual void rebase() = 0;
  // At the latest iterate.
  virtual double value() const = 0;
};

// As make_method.
std::unique_ptr<Solver> make_solver(const LBFGS& settings, const Problem& problem);

// The settings are valid and complete: an unset `memory` means a dense matrix, and `model_size` is
// set if there is a global model.
std::unique_ptr<Solver> start(const LBFGS& settings, const Problem& problem);

}  // namespace pydfo::detail::lbfgs
