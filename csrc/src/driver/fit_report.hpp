// What is reported of a least-squares fit, beyond what every run has.
#pragma once

#include "methods/composite/composite.hpp"
#include "numerics/cost.hpp"
#include "pydfo/residuals/result.hpp"

namespace pydfo::detail {

// The residuals that some evaluations at one point stand for.
struct MeanResiduals {
  MeanResiduals(VectorXd mean, VectorXd errors, double noise, const Cost& cost);

  VectorXd mean, errors;
  double noise;
  double cost, cost_error;  // The error is that of the cost without its bias.
  double bias;              // What the errors add to the cost, on average.
};

struct MeanOutputs {
  VectorXd values, errors;
  double noise;
};

// Of `count` outputs from `first` on, each with the deviation `noise` as far as that is known.
// Empty if every repeat has failed.
std::optional<MeanOutputs> average_outputs(const Evaluations& repeats, Index first, Index count,
                                           double noise);

// Fills in jac, covariance and undetermined, and widens x_error accordingly. The result must have
// its x and its residuals.
void report_derivatives(const std::optional<composite::Linearisation>& linear,
                        const Problem& problem, const Cost& cost, LeastSquaresResult& result);

}  // namespace pydfo::detail
