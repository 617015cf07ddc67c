// The directions along which a gradient is sampled, and what was measured along them.
#pragma once

#include <vector>

#include "base/archive.hpp"
#include "numerics/linalg.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::lbfgs {

using Mask = std::vector<bool>;  // One flag per variable.

// 1 where the flag equals `wanted`, and 0 elsewhere.
VectorXd indicator(const Mask& mask, bool wanted);

// Direction k is column k of diag(units) basis. The method's Hessian is diagonal in them.
struct Frame {
  VectorXd units;
  MatrixXd basis, dual;  // basis dual' = I. Both are empty for the axes.
  VectorXd curvatures;   // The second derivative along each direction.

  // The eigenvectors of diag(units) hessian diag(units), but a `held` variable keeps its own axis.
  static Frame aligned(const MatrixXd& hessian, const VectorXd& units, const Mask& held);

  Index size() const { return units.size(); }
  bool rotated() const { return basis.size() > 0; }

  // Turns random pairs of the directions that are not `held` halfway towards each other, so that
  // the Hessian stays diagonal.
  void mix(const Mask& held, Random& random);

  // Calls visit(i, entry) for the entries of direction k that can differ from zero.
  template <class Visit>
  void for_entries(Index k, Visit visit) const {
    if (!rotated()) return visit(k, units[k]);
    for (Index i = 0; i < size(); ++i) visit(i, units[i] * basis(i, k));
  }

  // Between the frame's terms and the variables'.
  VectorXd move(const VectorXd& coordinates) const;
  VectorXd coordinates(const VectorXd& move) const;
  VectorXd gradient(const VectorXd& slopes) const;
  VectorXd slopes(const VectorXd& gradient) const;

  // The root mean square move of each variable, if the coordinates scatter by `spreads`.
  VectorXd scatter(const VectorXd& spreads) const;

  void serialize(Archive& archive);
};

// Derivatives along the directions of a frame.
struct Reading {
  Frame frame;
  VectorXd slopes, errors;  // A slope that was not measured is 0, with an infinite error.
  VectorXd curvatures;      // NaN where not measured.
  VectorXd steps;

  explicit Reading(Index n);
  void clear();

  VectorXd gradient() const { return frame.gradient(slopes); }

  // The mean square of the slopes of `gradient` in units of the errors: about 1 for pure error.
  double significance(const VectorXd& gradient) const;

  void serialize(Archive& archive);
};

}  // namespace pydfo::detail::lbfgs
