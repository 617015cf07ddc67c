// Checks of the arguments that the estimate and the search share.
#pragma once

#include <cmath>
#include <complex>

#include "base/errors.hpp"
#include "pydfo/barycenter/settings.hpp"

namespace pydfo::detail::barycentric {

inline void check_nu(std::complex<double> nu) {
  if (!std::isfinite(nu.real()) || !std::isfinite(nu.imag())) fail("nu must be finite");
  if (nu.real() < 0) {
    fail("nu has the real part ", nu.real(),
         ": it must not be negative. To find a maximum, negate the values");
  }
}

inline void check_forgetting(double factor) {
  if (!(factor > 0 && factor <= 1)) {
    fail("forgetting is ", factor, ": it must be above 0 and at most 1, which forgets nothing");
  }
}

// All that can be checked without knowing the problem.
void check_settings(const BarycenterSearch& settings);

}  // namespace pydfo::detail::barycentric
