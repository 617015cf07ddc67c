// Past evaluations, and the model fitted to them.
#pragma once

#include <vector>

#include "gradient/base_point.hpp"
#include "numerics/samples.hpp"
#include "pydfo/gradient/model.hpp"

namespace pydfo::detail::derivative {

// The most points that the default filter passes on. A fit's time grows as the cube of this.
inline constexpr Index kLargestModel = 500;

class History {
 public:
  History(Index n, Index capacity) : n_(n), capacity_(capacity), samples_(n) {}

  // Leaves out failed evaluations.
  void add(const double* x, double value);

  Index size() const { return std::min(samples_.size(), capacity_); }
  MatrixView points() const { return {samples_.point(first()), size(), n_}; }
  VectorView values() const { return {samples_.values().data() + first(), size()}; }

  // The model's derivatives at the base point, or nothing if there are too few points. Distances
  // are measured in `unit`, one length per variable.
  LocalModel fit(const BasePoint& base, const Vector& unit, const ModelSettings& settings) const;

 private:
  Index first() const { return samples_.size() - size(); }
  std::vector<Index> nearest(const BasePoint& base, const Vector& unit) const;
  LocalModel fit_spline(const BasePoint& base, const Vector& unit, const Samples& chosen,
                        const simplex::Cholesky& cholesky) const;

  Index n_, capacity_;
  Samples samples_;  // The newest `capacity` count; the rest are dropped in bulk.
};

}  // namespace pydfo::detail::derivative
