// The barycenter of evaluated points, each weighted by exp(-nu f). Equation numbers are those of
// Pait, "The Barycenter Method for Direct Optimization". Bad input throws std::invalid_argument.
#pragma once

#include <complex>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "pydfo/types.hpp"

namespace pydfo::barycenter {

// The barycenter of all points added so far, in memory that does not grow with their number.
// A value that is not finite has no weight. A call that throws changes nothing. Threads should
// each fill one of their own and merge them.
class Barycenter {
 public:
  // Every step multiplies the weight of earlier points by `forgetting`, in (0, 1].
  // A complex `nu` measures coordinates from `origin`, which no point may lie below. The default
  // is zero, or the least coordinate seen where that is negative.
  explicit Barycenter(std::complex<double> nu, double forgetting = 1, VectorView origin = {});
  Barycenter(const Barycenter& other);
  Barycenter& operator=(const Barycenter& other);
  ~Barycenter();

  // One step of (15). Only the first call allocates.
  void add(VectorView point, double value, std::optional<double> forgetting = {});
  // One step per row. `forgetting` holds one factor per row, one for all, or none for the default.
  void add(MatrixView points, VectorView values, VectorView forgetting = {});

  // Takes in the points of `other`, with the weights they have now (17).
  void merge(const Barycenter& other);

  // Weights later points with a new nu. The barycenter stays, and its mass is corrected as if all
  // of it had `value`: f at the barycenter, by default the lowest value seen.
  void set_nu(std::complex<double> nu, std::optional<double> value = {});

  // The estimate: (1), or (9) for a complex nu. Throws if there is no mass, or if it cancels.
  Vector x() const;
  // The logarithm of the mass (2), which itself may overflow. Minus infinity when there is none.
  std::complex<double> log_mass() const;
  std::complex<double> nu() const;
  double forgetting() const;
  Count count() const;  // How many points had a finite value.

  // Bytes that every later version can load.
  std::string save() const;
  static Barycenter load(std::string_view bytes);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

// The barycenter of the rows of `points`, (1) or (16), in one pass.
Vector estimate(MatrixView points, VectorView values, std::complex<double> nu,
                VectorView forgetting = {}, VectorView origin = {});

struct Moments {
  Vector mean;
  Matrix covariance;
};

// The barycenter's mean (13) and covariance (14) when each value gets independent noise of standard
// deviation `noise`. Both are first order in (nu noise)^2.
Moments noise_moments(MatrixView points, VectorView values, double nu, double noise);

}  // namespace pydfo::barycenter
