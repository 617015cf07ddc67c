#include "pydfo/maps/generators.hpp"

#include "methods/maps/sequences/arguments.hpp"
#include "methods/maps/sequences/pair.hpp"

namespace pydfo::maps {
namespace {

using detail::fail;
using Family = Generators::Family;

// Every target is [first Q + diagonal I, -area I - cross Q; area I - cross Q, second Q + diagonal
// I].
struct Blocks {
  double first = 0, second = 0, cross = 0, diagonal = 0, area = 1;
};

Blocks blocks_of(const Generators& generators, bool coupled) {
  const double a = generators.a, b = generators.b;
  switch (generators.family) {
    case Family::sinusoidal:
      return {a, b};
    case Family::hyperbolic:
      return {a, -b};
    case Family::constant_linear:
      return {1, 0};
    case Family::linear_constant:
      return {0, 1};
    case Family::exponential:
      return {0, 0, 1};
    case Family::elliptic:
      return {a, b, generators.c};
    case Family::circular:
      return {1, 1, 0, coupled ? 0.0 : -1.0};
    case Family::spiral:
      return {0, 0, 0, a};
    case Family::logarithmic:
      return {0, 0, 0, 0, 1 / b};  // Cancels the gain, since (14) asks for -I.
    default:
      return {};
  }
}

void validate_coupling(MatrixView coupling, Index n, Family family, const Blocks& blocks) {
  if (blocks.first == 0 && blocks.second == 0 && blocks.cross == 0) {
    fail("the target of these generators has no coupling: leave it out");
  }
  if (coupling.rows() != n || coupling.cols() != n) {
    fail("coupling has shape (", coupling.rows(), ", ", coupling.cols(), "): it must be (", n, ", ",
         n, ")");
  }
  detail::require_finite("coupling", coupling);
  double largest = 0, symmetric = 0;
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      largest = std::max(largest, std::abs(coupling(i, j)));
      symmetric = std::max(symmetric, std::abs(coupling(i, j) + coupling(j, i)));
    }
  }
  if (family != Family::circular && symmetric > detail::kSingleSlack * largest) {
    fail("coupling must be skew-symmetric for these generators; only the circular ones take any");
  }
}

void validate_dimension(const char* what, Index n, double size) {
  if (n < 1) fail("n is ", n, ": it must be at least 1");
  detail::require_storable(what, size, size, "so many variables need the coordinate sequence");
}

}  // namespace

Matrix evaluate(const Generators& generators, VectorView z) {
  detail::GeneratingPair pair(generators);
  Matrix values(2, z.size());
  for (Index i = 0; i < z.size(); ++i) {
    const detail::PairValue value = pair(z[i]);
    values(0, i) = value.f;
    values(1, i) = value.g;
  }
  return values;
}

Matrix target(const Generators& generators, Index n, MatrixView coupling) {
  detail::validate(generators);
  validate_dimension("the target", n, 2.0 * n);
  const bool coupled = coupling.rows() > 0 || coupling.cols() > 0;
  const Blocks blocks = blocks_of(generators, coupled);
  if (coupled) validate_coupling(coupling, n, generators.family, blocks);

  Matrix matrix(2 * n, 2 * n);
  for (Index i = 0; i < n; ++i) {
    matrix(i, i) = matrix(n + i, n + i) = blocks.diagonal;
    matrix(i, n + i) = -blocks.area;
    matrix(n + i, i) = blocks.area;
    for (Index j = 0; coupled && j < n; ++j) {
      matrix(i, j) += blocks.first * coupling(i, j);
      matrix(n + i, n + j) += blocks.second * coupling(i, j);
      matrix(i, n + j) -= blocks.cross * coupling(i, j);
      matrix(n + i, j) -= blocks.cross * coupling(i, j);
    }
  }
  return matrix;
}

Matrix minimal_coupling(Index n) {
  validate_dimension("the coupling", n, n);
  Matrix coupling(n, n);
  for (Index i = 0; i < n / 2; ++i) {
    coupling(i, n - 1 - i) = -1;
    coupling(n - 1 - i, i) = 1;
  }
  return coupling;
}

}  // namespace pydfo::maps
