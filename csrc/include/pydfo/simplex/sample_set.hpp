// Where to sample for a gradient from n + 1 noisy values. After Lengyel, Parpas, Kantas and
// Jennings, "Curvature Aligned Simplex Gradient". Bad arguments throw std::invalid_argument.
#pragma once

#include <vector>

#include "pydfo/simplex/hadamard.hpp"
#include "pydfo/types.hpp"

namespace pydfo::simplex {

// How the Hessian's eigenvectors are shared out among cells, each with its own Hadamard matrix.
enum class Partition {
  by_loss,  // One cell where n allows it; otherwise the best found, never worse than `binary`.
  binary,   // The paper's eCASG (Algorithm 4): one cell per binary digit of n.
};

// The n difference vectors S = R diag(lengths) M / sqrt(n) that minimise the mean squared error of
// the simplex gradient, subject to |S|_2 <= step (Theorem 6). Only the factors are held.
//
// `noise` is the standard deviation of one value. If it is 0, the lengths are chosen for the
// rounding error of a function that varies by |hessian| step^2.
class SampleSet {
 public:
  SampleSet(MatrixView hessian, double noise, double step,
            Partition partition = Partition::by_loss);

  // From the Hessian's eigenvalues, in any order, and its orthonormal eigenvectors, one per row.
  static SampleSet from_eigen(VectorView curvatures, MatrixView directions, double noise,
                              double step, Partition partition = Partition::by_loss);

  // For a diagonal Hessian, in O(n) memory.
  static SampleSet from_diagonal(VectorView curvatures, double noise, double step,
                                 Partition partition = Partition::by_loss);

  Index size() const { return static_cast<Index>(lengths_.size()); }

  // The singular values of S, in the order of the eigenvalues.
  const Vector& lengths() const { return lengths_; }

  // Writes the n entries of difference vector j.
  void column(Index j, double* entries) const;

  // S, with one difference vector per column.
  Matrix matrix() const;

  // S^-T differences, where differences[j] = f(x + column j) - f(x).
  Vector gradient(VectorView differences) const;

  // By component: the gradient's error on the quadratic without noise, its variance under noise of
  // variance 1, and its root mean squared error under `noise`, bias included.
  Vector bias() const;
  Vector unit_variances() const;
  Vector errors() const;

  // The mean squared error (Definition 4), which is the sum of the squared errors().
  double loss() const;

 private:
  struct Cell {
    std::vector<Index> members;  // Eigenvectors. The first takes the row of ones.
    Hadamard signs;
    double second_order;  // s' H s / 2, the same for every difference vector s of the cell.
  };

  SampleSet(VectorView curvatures, Matrix directions, double noise, double step,
            Partition partition);
  void arrange(VectorView curvatures, double step, Partition partition);
  template <class Level>
  Vector response_to_levels(Level level) const;
  Vector to_variables(Vector coefficients) const;

  Matrix directions_;  // Empty for the identity.
  double noise_;
  Vector lengths_;
  std::vector<Cell> cells_;
};

// The forward-difference step of least mean squared error, (8 noise^2 / curvature^2)^(1/4), capped
// at `step`. A noise of 0 is read as for SampleSet.
double forward_step(double curvature, double noise, double step);

// forward_step for each entry of the Hessian's diagonal.
Vector forward_steps(VectorView curvatures, double noise, double step);

// Throws unless `hessian` is square, finite and symmetric to within the error of computing it.
void check_hessian(MatrixView hessian);

// For any S, with one difference vector per column, and so by a dense solve: S^-T differences, and
// the mean squared error of that gradient (Definition 4), which is infinite if S is singular.
Vector simplex_gradient(MatrixView S, VectorView differences);
double expected_error(MatrixView S, MatrixView hessian, double noise);

}  // namespace pydfo::simplex
