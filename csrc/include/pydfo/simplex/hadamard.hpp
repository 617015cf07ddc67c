// Hadamard matrices: square, of entries +1 and -1, with orthogonal rows.
#pragma once

#include <vector>

#include "pydfo/types.hpp"

namespace pydfo::simplex {

// A Hadamard matrix M whose first row and first column are all ones, held in O(order) memory as a
// Kronecker product of Sylvester's and Paley's matrices.
class Hadamard {
 public:
  // Whether the constructor accepts `order`. It does 1, 2 and every multiple of 4 up to 88.
  static bool available(Index order);

  explicit Hadamard(Index order);

  Index order() const { return order_; }
  Matrix matrix() const;

  // Writes the order() entries of column j.
  void column(Index j, double* entries) const;

  // Replace X, a row-major matrix of order() rows and `width` columns, with M X or M' X.
  // Sylvester's factor is applied by the fast Walsh-Hadamard transform.
  void multiply(double* x, Index width = 1) const { transform(x, width, false); }
  void multiply_transposed(double* x, Index width = 1) const { transform(x, width, true); }

 private:
  // One of Paley's matrices, known by the quadratic character of a finite field.
  class Paley {
   public:
    explicit Paley(Index order);
    Index order() const { return order_; }
    void line(Index i, bool is_column, double* entries) const;

   private:
    void jacobsthal_row(Index a, double* entries) const;

    Index order_, prime_;
    Vector character_;
  };

  void transform(double* x, Index width, bool transposed) const;

  Index order_, sylvester_order_;
  std::vector<Paley> factors_;
};

}  // namespace pydfo::simplex
