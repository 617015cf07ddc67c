// How likely the values are that lie too far out for a Taylor polynomial.
#pragma once

#include "gradient/line_data.hpp"

namespace pydfo::detail::derivative {

// Sets densities[j] to the log density of rows j and beyond, for j from 1 to the number of rows.
//
// Out there f may do anything, or it may level off. Without the latter, a line that is flat only
// because its steps are far too long would prove the slope to be 0.
void weigh_far_values(const LineData& data, Vector& densities);

// log Gamma(z) for z >= 1/2.
double log_gamma(double z);

}  // namespace pydfo::detail::derivative
