// One curvature-aligned simplex gradient that stays within the bounds.
#pragma once

#include <optional>
#include <vector>

#include "gradient/base_point.hpp"
#include "gradient/shape.hpp"
#include "pydfo/simplex/sample_set.hpp"

namespace pydfo::detail::derivative {

// A state machine like Stencil, of one round. Variables too near a bound to move both ways, or too
// large for their steps, are left out of the simplex, for the caller to treat one at a time.
class SimplexStencil {
 public:
  // The difference vectors lie within the ellipsoid whose semi-axes are `longest`.
  SimplexStencil(const BasePoint& base, MatrixView hessian, double noise, Vector longest);

  const std::vector<Index>& members() const { return members_; }

  Index size() const { return told_ ? 0 : static_cast<Index>(members_.size()); }
  const double* point(Index i) { return along(i, 1); }
  void tell(const double* values);

  // Whether every evaluation gave a value; nothing below means anything otherwise.
  bool complete() const { return complete_; }
  // Writes the members' entries. `misfit` is the typical error in s' H s, in units of the noise.
  void write(JacobianResult& result, double misfit, const Shape& shape) const;

  // x + factor s, where s is difference vector i, and how far back that stays within the bounds.
  const double* along(Index i, double factor);
  double room_behind(Index i);
  // The error in s' H s, in units of the noise, shown by the first output at x - back s.
  double misfit(Index i, double back, double value);

 private:
  void build(MatrixView hessian);

  const BasePoint& base_;
  double noise_;
  Vector longest_;
  std::vector<Index> members_;
  Matrix scaled_hessian_;  // Among the members, in units of `longest` and of the noise.
  std::optional<simplex::SampleSet> set_;
  Vector column_, point_;
  Matrix differences_;  // One row per output.
  bool told_ = false, complete_ = false;
};

}  // namespace pydfo::detail::derivative
