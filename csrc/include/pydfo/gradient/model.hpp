// How a GradientEstimator turns its history into a Hessian: the filter and the model of Algorithm 5
// in Lengyel, Parpas, Kantas and Jennings, "Curvature Aligned Simplex Gradient".
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "pydfo/simplex/global_model.hpp"
#include "pydfo/types.hpp"

namespace pydfo {

// A model's derivatives at one point. GradientMethod::model reads the gradient, and the other
// methods the Hessian; the one that is not read may be left empty.
struct LocalModel {
  Vector gradient;
  Matrix hessian;
};

// Both functions get points in rows, oldest first, their values, and the point of differentiation.
struct ModelSettings {
  // The rows to fit. Unset takes the nearest few hundred.
  std::function<std::vector<Index>(MatrixView points, VectorView values, VectorView x)> filter;
  // Unset fits a simplex::GlobalModel, with smoothing to suit the noise.
  std::function<LocalModel(MatrixView points, VectorView values, VectorView x)> fit;
  Index memory = 2000;         // How many evaluations to keep; the oldest go first.
  simplex::Cholesky cholesky;  // For the simplex::GlobalModel.
};

}  // namespace pydfo
