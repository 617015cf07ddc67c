// The 22 sums of squares behind Moré and Wild's problems, for bench/more_wild.py.
//
// Formulas: Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", and for
// the last four the CUTEr problems of those names. `data` holds the observations of a fitting
// problem, or the number of residuals where that is free.

#include <cmath>
#include <complex>
#include <vector>

namespace {

double square(double v) { return v * v; }

// term(1)^2 + ... + term(count)^2
template <class Term>
double squares(double count, Term term) {
  double sum = 0;
  for (int i = 1; i <= count; ++i) sum += square(term(i));
  return sum;
}

// term(first) + ... + term(last)
template <class Term>
double total(int first, int last, Term term) {
  double sum = 0;
  for (int j = first; j <= last; ++j) sum += term(j);
  return sum;
}

}  // namespace

#define PROBLEM(name) extern "C" double name(int n, const double* x, const double* data)

PROBLEM(linear_full_rank) {
  const double shift = 2 * total(1, n, [&](int j) { return x[j - 1]; }) / data[0] + 1;
  return squares(data[0], [&](int i) { return (i <= n ? x[i - 1] : 0) - shift; });
}

PROBLEM(linear_rank_one) {
  const double s = total(1, n, [&](int j) { return j * x[j - 1]; });
  return squares(data[0], [&](int i) { return i * s - 1; });
}

PROBLEM(linear_rank_one_zero_columns_rows) {
  const double s = total(2, n - 1, [&](int j) { return j * x[j - 1]; });
  return 2 + squares(data[0] - 2, [&](int i) { return i * s - 1; });
}

PROBLEM(rosenbrock) { return 100 * square(x[1] - square(x[0])) + square(1 - x[0]); }

PROBLEM(helical_valley) {
  double turns = std::atan2(x[1], x[0]) / (2 * std::acos(-1.0));
  if (x[0] < 0 && turns < 0) turns += 1;
  return 100 * (square(x[2] - 10 * turns) + square(std::hypot(x[0], x[1]) - 1)) + square(x[2]);
}

PROBLEM(powell_singular) {
  return square(x[0] + 10 * x[1]) + 5 * square(x[2] - x[3]) + square(square(x[1] - 2 * x[2])) +
         10 * square(square(x[0] - x[3]));
}

PROBLEM(freudenstein_roth) {
  return square(x[0] - 13 + x[1] * (x[1] * (5 - x[1]) - 2)) +
         square(x[0] - 29 + x[1] * (x[1] * (1 + x[1]) - 14));
}

PROBLEM(bard) {
  return squares(15, [&](int i) {
    return data[i - 1] - x[0] - i / ((16 - i) * x[1] + std::fmin(i, 16 - i) * x[2]);
  });
}

PROBLEM(kowalik_osborne) {
  return squares(11, [&](int i) {
    const double u = data[i - 1];
    return data[10 + i] - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3]);
  });
}

PROBLEM(meyer) {
  return squares(16,
                 [&](int i) { return x[0] * std::exp(x[1] / (45 + 5 * i + x[2])) - data[i - 1]; });
}

PROBLEM(watson) {
  const auto misfit = [&](int i) {  // p' - p^2 - 1 at t, for the polynomial p with coefficients x
    const double t = i / 29.0;
    double value = 0, slope = 0;
    for (int j = n - 1; j >= 0; --j) {
      slope = slope * t + value;
      value = value * t + x[j];
    }
    return slope - square(value) - 1;
  };
  return squares(29, misfit) + square(x[0]) + square(misfit(0));
}

PROBLEM(box_3d) {
  return squares(data[0], [&](int i) {
    const double t = i / 10.0;
    return std::exp(-t * x[0]) - std::exp(-t * x[1]) - x[2] * (std::exp(-t) - std::exp(-10 * t));
  });
}

PROBLEM(jennrich_sampson) {
  return squares(data[0],
                 [&](int i) { return 2 + 2 * i - std::exp(i * x[0]) - std::exp(i * x[1]); });
}

PROBLEM(brown_dennis) {
  return squares(data[0], [&](int i) {
    const double t = i / 5.0;
    return square(x[0] + t * x[1] - std::exp(t)) + square(x[2] + x[3] * std::sin(t) - std::cos(t));
  });
}

PROBLEM(chebyquad) {
  std::vector<double> below(n, 1.0), chebyshev(n);  // T_{i-1} and T_i at each 2 x_j - 1
  for (int j = 0; j < n; ++j) chebyshev[j] = 2 * x[j] - 1;
  return squares(data[0], [&](int i) {
    const double mean = total(0, n - 1, [&](int j) { return chebyshev[j]; }) / n;
    for (int j = 0; j < n; ++j) below[j] = (4 * x[j] - 2) * chebyshev[j] - below[j];
    below.swap(chebyshev);
    return mean - (i % 2 ? 0 : 1 / (1 - square(i)));
  });
}

PROBLEM(brown_almost_linear) {
  const double excess = total(1, n, [&](int j) { return x[j - 1]; }) - (n + 1);
  double product = 1;
  for (int j = 0; j < n; ++j) product *= x[j];
  return squares(n - 1, [&](int i) { return x[i - 1] + excess; }) + square(product - 1);
}

PROBLEM(osborne_one) {
  return squares(33, [&](int i) {
    const double t = 10 * (i - 1);
    return data[i - 1] - x[0] - x[1] * std::exp(-t * x[3]) - x[2] * std::exp(-t * x[4]);
  });
}

PROBLEM(osborne_two) {
  return squares(65, [&](int i) {
    const double t = (i - 1) / 10.0;
    const auto peak = [&](int k) { return x[k] * std::exp(-x[4 + k] * square(t - x[7 + k])); };
    return data[i - 1] - x[0] * std::exp(-t * x[4]) - total(1, 3, peak);
  });
}

PROBLEM(bdqrtic) {
  const auto quadratic = [&](int i) {
    return total(1, 4, [&](int k) { return k * square(x[i + k - 2]); }) + 5 * square(x[n - 1]);
  };
  return squares(n - 4, [&](int i) { return 3 - 4 * x[i - 1]; }) + squares(n - 4, quadratic);
}

PROBLEM(cube) {
  return square(x[0] - 1) +
         100 * squares(n - 1, [&](int i) { return x[i] - x[i - 1] * square(x[i - 1]); });
}

PROBLEM(mancino) {
  return squares(n, [&](int i) {
    const auto wave = [&](int j) {
      const double v = std::sqrt(square(x[i - 1]) + double(i) / j);
      const double sine = std::sin(std::log(v)), cosine = std::cos(std::log(v));
      return v * (sine * square(square(sine)) + cosine * square(square(cosine)));
    };
    return 1400 * x[i - 1] + (i - 50) * square(i - 50) + total(1, n, wave);
  });
}

// The first four moments of two dipoles in the complex plane.
PROBLEM(heart_eight) {
  std::complex<double> first(x[0], x[2]), second(x[1], x[3]);
  double sum = 0;
  for (int k = 0; k < 4; ++k) {
    sum += std::norm(first + second - std::complex<double>(data[2 * k], data[2 * k + 1]));
    first *= std::complex<double>(x[4], x[6]);
    second *= std::complex<double>(x[5], x[7]);
  }
  return sum;
}
