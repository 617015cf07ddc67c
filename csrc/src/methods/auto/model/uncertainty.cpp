#include "methods/auto/model/uncertainty.hpp"

#include <algorithm>

#include "methods/auto/model/face.hpp"
#include "numerics/spectrum.hpp"

namespace pydfo::detail::automatic {
namespace {

// The least curvature, as a share of the error of the slope: it bounds the error in a flat
// direction.
constexpr double kLeastCurvature = 0.3;

// P matrix P, where P projects on the face.
Table restricted(Table matrix, const Face& face, Index n) {
  Table other(n, n);
  for (int pass = 0; pass < 2; ++pass, std::swap(matrix, other)) {
    for (Index i = 0; i < n; ++i) {
      Vector row(matrix[i], matrix[i] + n);
      face.project(row);
      for (Index j = 0; j < n; ++j) other[j][i] = row[j];
    }
  }
  return matrix;
}

}  // namespace

// The minimiser is H^-1 g away, and g has mean m and covariance C: so the mean square of that
// distance is H^-1 (C + m m') H^-1, along the face.
Vector minimizer_errors(const Problem& problem, const Model& model, const Vector& centre) {
  const Index n = problem.n;
  const Frame& frame = model.frame();
  const GaussianProcess::Expansion at = model.expand(frame.to_local(centre.data()));
  const Face face(problem, frame, centre, at.gradient);
  Table moment = model.process().gradient_covariance();
  for (Index i = 0; i < n; ++i) add_scaled(at.gradient[i], at.gradient.data(), n, moment[i]);
  const Spectrum spectrum(restricted(model.hessian(at), face, n), n);

  Vector curvatures(n), axis(n);
  for (Index k = 0; k < n; ++k) {
    for (Index i = 0; i < n; ++i) axis[i] = spectrum.vectors[i][k];
    const double unknown = std::sqrt(std::abs(quadratic_form(moment, axis)));
    curvatures[k] = std::max(spectrum.values[k], kLeastCurvature * unknown);
  }
  Vector errors(n), response(n);
  for (Index i = 0; i < n; ++i) {
    if (face.pinned(i)) continue;
    Vector normal = frame.normal(i);
    face.project(normal);
    apply_transposed(spectrum.vectors, n, n, normal.data(), axis.data());
    for (Index k = 0; k < n; ++k) axis[k] /= curvatures[k];
    apply(spectrum.vectors, n, n, axis.data(), response.data());
    face.project(response);
    errors[i] = frame.extent(i) * std::sqrt(std::abs(quadratic_form(moment, response)));
  }
  return errors;
}

}  // namespace pydfo::detail::automatic
