#include "pydfo/simplex/hadamard.hpp"

#include <algorithm>
#include <optional>

#include "base/dispatch.hpp"
#include "base/errors.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::simplex {
namespace {

using detail::fail;

constexpr Index kLargestOrder = Index{1} << 24;       // Keeps the search for factors instant.
constexpr Index kLargestDenseOrder = Index{1} << 14;  // 2 GiB as a matrix.

// The prime of which q >= 2 is a power, or 0.
Index prime_base(Index q) {
  Index prime = 2;
  while (prime * prime <= q && q % prime != 0) ++prime;
  if (q % prime != 0) return q;
  while (q % prime == 0) q /= prime;
  return q == 1 ? prime : 0;
}

// The size of the field from which Paley builds `order`, or 0: q + 1 for q = 3 mod 4 (his first
// construction) and 2 (q + 1) for q = 1 mod 4 (his second).
Index paley_field(Index order) {
  if (order % 4 != 0) return 0;
  if (prime_base(order - 1) != 0) return order - 1;
  return order % 8 == 4 && order > 4 && prime_base(order / 2 - 1) != 0 ? order / 2 - 1 : 0;
}

// Paley orders whose product is `order` over a power of two. Small ones are the cheapest to apply.
std::optional<std::vector<Index>> paley_factors(Index order) {
  Index odd = order;
  while (odd % 2 == 0) odd /= 2;
  if (odd == 1) return std::vector<Index>{};
  for (Index factor = 4 * odd; order % factor == 0; factor *= 2) {
    if (paley_field(factor) != 0) return std::vector<Index>{factor};
  }
  if (order % 16 != 0) return std::nullopt;
  for (Index factor = 12; factor * 12 <= order; factor += 4) {
    if (order % factor != 0 || (factor & (factor - 1)) == 0 || paley_field(factor) == 0) continue;
    if (auto factors = paley_factors(order / factor)) {
      factors->push_back(factor);
      return factors;
    }
  }
  return std::nullopt;
}

// An element of GF(q), q = p^k, is a polynomial in t over GF(p), numbered by its base-p digits.
// Returns a + multiple * b.
Index field_sum(Index a, Index multiple, Index b, Index prime, Index q) {
  Index sum = 0;
  for (Index place = 1; place < q; place *= prime, a /= prime, b /= prime) {
    sum += (a + multiple * b) % prime * place;
  }
  return sum;
}

// +1 on the squares of GF(q), -1 on the other units, 0 on 0. Tries each rule t^k = remainder until
// the powers of t run through all units; the squares are then its even powers.
Vector quadratic_character(Index prime, Index q) {
  const Index top = q / prime;
  for (Index remainder = 1;; ++remainder) {
    Vector character(q);
    Index power = 1, exponent = 0;
    for (; power != 0 && character[power] == 0; ++exponent) {
      character[power] = exponent % 2 == 0 ? 1 : -1;
      power = field_sum(power % top * prime, power / top, remainder, prime, q);
    }
    if (power == 1 && exponent == q - 1) return character;
  }
}

PYDFO_VECTORIZED void walsh_hadamard(double* x, Index order, Index width) {
  const Index size = order * width;
  for (Index half = width; half < size; half *= 2) {
    for (double* block = x; block != x + size; block += 2 * half) {
      for (Index i = 0; i < half; ++i) {
        const double first = block[i], second = block[i + half];
        block[i] = first + second;
        block[i + half] = first - second;
      }
    }
  }
}

// y += signs x', for y of `rows` rows and `width` columns.
PYDFO_VECTORIZED void add_outer(const double* signs, Index rows, const double* x, Index width,
                                double* y) {
  if (width == 1) {
    for (Index i = 0; i < rows; ++i) y[i] += signs[i] * x[0];
    return;
  }
  for (Index i = 0; i < rows; ++i) {
    for (Index k = 0; k < width; ++k) y[i * width + k] += signs[i] * x[k];
  }
}

}  // namespace

Hadamard::Paley::Paley(Index order) : order_(order) {
  const Index q = paley_field(order);
  prime_ = prime_base(q);
  character_ = quadratic_character(prime_, q);
}

// Q(a, b) = character(a - b).
void Hadamard::Paley::jacobsthal_row(Index a, double* entries) const {
  const auto q = static_cast<Index>(character_.size());
  const Index last_digit = a % prime_;
  for (Index b = 0; b < q; b += prime_) {
    const auto block = character_.begin() + field_sum(a - last_digit, prime_ - 1, b, prime_, q);
    double* wrapped = std::reverse_copy(block, block + last_digit + 1, entries + b);
    std::reverse_copy(block + last_digit + 1, block + prime_, wrapped);
  }
}

void Hadamard::Paley::line(Index i, bool is_column, double* entries) const {
  const auto q = static_cast<Index>(character_.size());
  std::fill_n(entries, order_, 1.0);
  if (i == 0) return;
  if (order_ == q + 1) {  // Q - I, bordered with ones. Q is skew.
    jacobsthal_row(i - 1, entries + 1);
    if (is_column) std::for_each(entries + 1, entries + order_, [](double& e) { e = -e; });
    entries[i] = -1;
    return;
  }
  // [C + I, C - I; C - I, -C - I], where C is Q bordered with ones and is symmetric. Negating row
  // and column q + 1 makes the border all ones.
  const Index half = q + 1, row = i % half;
  const bool lower = i >= half;
  if (row > 0) jacobsthal_row(row - 1, entries + 1);
  for (Index j = 0; j < half; ++j) entries[half + j] = lower ? -entries[j] : entries[j];
  entries[row] = lower ? -1 : 1;
  entries[half + row] = -1;
  entries[half] = -entries[half];
  if (i == half) std::for_each(entries, entries + order_, [](double& e) { e = -e; });
}

bool Hadamard::available(Index order) {
  return order >= 1 && order <= kLargestOrder && paley_factors(order).has_value();
}

Hadamard::Hadamard(Index order) : order_(order), sylvester_order_(order) {
  if (order < 1 || order > kLargestOrder) {
    fail("order is ", order, ": it must lie between 1 and the limit of ", kLargestOrder);
  }
  const auto factors = paley_factors(order);
  if (!factors) {
    Index below = order, above = order;
    while (!available(below)) --below;
    while (!available(above)) ++above;
    fail("order is ", order,
         order % 4 == 0 ? ": Sylvester's and Paley's constructions give no Hadamard matrix of it"
                        : ": a Hadamard matrix has order 1, 2 or a multiple of 4",
         "; the nearest orders available are ", below, " and ", above);
  }
  for (const Index factor : *factors) {
    factors_.emplace_back(factor);
    sylvester_order_ /= factor;
  }
}

// Each factor in turn takes the next more significant digit of the row and column numbers.
void Hadamard::column(Index j, double* entries) const {
  entries[0] = 1;
  Index filled = 1;
  const auto extend = [&](const double* signs, Index count) {
    for (Index i = 1; i < count; ++i) {
      for (Index k = 0; k < filled; ++k) entries[i * filled + k] = signs[i] * entries[k];
    }
    filled *= count;
    j /= count;
  };
  while (filled < sylvester_order_) {
    const double signs[] = {1, j % 2 == 0 ? 1.0 : -1.0};
    extend(signs, 2);
  }
  for (const Paley& factor : factors_) {
    Vector signs(factor.order());
    factor.line(j % factor.order(), true, signs.data());
    extend(signs.data(), factor.order());
  }
}

void Hadamard::transform(double* x, Index width, bool transposed) const {
  const Index size = order_ * width;
  Index inner = sylvester_order_ * width;
  for (Index start = 0; start < size; start += inner) {
    walsh_hadamard(x + start, sylvester_order_, width);
  }
  for (const Paley& factor : factors_) {
    const Index count = factor.order();
    if (count * count <= size && inner > 1) {  // The whole factor takes no more memory than x.
      detail::MatrixXd signs(count, count);
      for (Index i = 0; i < count; ++i) factor.line(i, transposed, &signs(0, i));
      for (Index start = 0; start < size; start += count * inner) {
        Eigen::Map<detail::MatrixXd> block(x + start, inner, count);
        block = detail::product(block, signs);
      }
    } else {
      Vector signs(count), result(size);
      for (Index j = 0; j < count; ++j) {
        factor.line(j, !transposed, signs.data());
        for (Index start = 0; start < size; start += count * inner) {
          add_outer(signs.data(), count, x + start + j * inner, inner, result.data() + start);
        }
      }
      std::copy(result.begin(), result.end(), x);
    }
    inner *= count;
  }
}

Matrix Hadamard::matrix() const {
  if (order_ > kLargestDenseOrder) {
    fail("order is ", order_, ": the limit for a matrix held in memory is ", kLargestDenseOrder);
  }
  Matrix entries(order_, order_);
  Vector signs(order_);
  for (Index j = 0; j < order_; ++j) {
    column(j, signs.data());
    for (Index i = 0; i < order_; ++i) entries(i, j) = signs[i];
  }
  return entries;
}

}  // namespace pydfo::simplex
