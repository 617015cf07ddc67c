// Small operations on numbers and arrays of them.
#pragma once

#include <algorithm>
#include <cmath>

#include "pydfo/types.hpp"

namespace pydfo::detail {

inline double square(double x) { return x * x; }
inline Index length(const Vector& x) { return static_cast<Index>(x.size()); }

inline bool all_finite(VectorView x) {
  return std::all_of(x.begin(), x.end(), [](double entry) { return std::isfinite(entry); });
}

// sum += factor x
void add_scaled(double factor, const double* x, Index size, double* sum);
inline void add_scaled(double factor, const Vector& x, Vector& sum) {
  add_scaled(factor, x.data(), length(x), sum.data());
}

double dot(const double* a, const double* b, Index size);
inline double dot(const Vector& a, const Vector& b) { return dot(a.data(), b.data(), length(a)); }
double norm(const Vector& x);
double distance(const Vector& a, const Vector& b);
void scale(double factor, Vector& x);

}  // namespace pydfo::detail
