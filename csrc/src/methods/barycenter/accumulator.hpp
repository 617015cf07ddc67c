// The running barycenter behind the public class and the searches. It checks nothing, and after
// construction it neither allocates nor throws. Equation numbers are Pait's.
#pragma once

#include <complex>

#include "base/archive.hpp"

namespace pydfo::detail::barycentric {

using Complex = std::complex<double>;

// With w = exp(-nu f), it holds sum(w x) and sum(w), each divided by sum |w|, and the logarithm of
// that sum relative to the weight of the lowest value. So every update is a convex combination, no
// finite input overflows, and a complex mass may pass through zero.
class Accumulator {
 public:
  // The real part of nu is not negative.
  Accumulator(Index n, Complex nu);

  // Multiplies all weights so far by exp(log_factor), as (15) does before each add.
  void forget(double log_factor) { mass_.log_size += log_factor; }
  // (2) and (3). A value that is not finite has no weight.
  void add(const double* x, double value);
  // The rows in turn, with one forgetting factor for all or one for each. Returns false, leaving
  // the state unusable, if a row with a finite value is not finite itself.
  bool add(MatrixView points, const double* values, VectorView forgetting);
  // (17), for the same n and nu.
  void merge(const Accumulator& other);
  // Changes nu, from real to real or from complex to complex, taking f(barycenter) as `value`.
  void set_nu(Complex nu, double value);
  void clear();

  // Writes (1), or (9) measured from `origin`; a null origin is min(0, lowest coordinate). Returns
  // false and writes nothing if there is no mass or it cancels.
  bool locate(const double* origin, double* x) const;

  Index n() const { return static_cast<Index>(real_.size()); }
  Complex nu() const { return nu_; }
  bool is_complex() const { return !imaginary_.empty(); }
  Count count() const { return count_; }
  double lowest_value() const { return mass_.reference; }
  const Vector& lowest_coordinates() const { return lowest_; }  // Kept for a complex nu only.
  Complex log_mass() const;

  void serialize(Archive& archive);

 private:
  // sum(w) = direction exp(log_size - nu reference), and sum |w| is the modulus of the exponential.
  struct Mass {
    double reference = 0, log_size = 0;
    Complex direction = 1;
  };

  void absorb(const Mass& mass, Count count, const double* real, const double* imaginary);
  bool add_block(MatrixView rows, Index readable, const double* values,
                 const double* log_discounts);
  void lower(const double* x);
  Complex rotation(double value, double reference) const;

  Complex nu_;
  Count count_ = 0;
  Mass mass_;
  Vector real_, imaginary_, lowest_;
  Vector block_real_, block_imaginary_;  // Workspace.
};

}  // namespace pydfo::detail::barycentric
