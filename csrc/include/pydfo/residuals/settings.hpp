// The settings of a least-squares fit.
#pragma once

namespace pydfo {

// With z = (r / f_scale)^2, a residual r costs f_scale^2 rho(z) / 2, as in SciPy.
enum class Loss {
  linear,   // rho = z
  soft_l1,  // 2 (sqrt(1 + z) - 1)
  huber,    // z up to 1, and then 2 sqrt(z) - 1
  cauchy,   // log(1 + z)
  arctan,   // arctan(z)
};

// As the method of an Optimizer, it takes the residuals of each point in place of a value.
struct LeastSquares {
  Loss loss = Loss::linear;
  double f_scale = 1;  // The size of a residual beyond which a robust loss gives way.
};

}  // namespace pydfo
