#include "methods/barycenter/accumulator.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "methods/barycenter/kernels.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::barycentric {
namespace {

// A mass below this share of sum |w| has cancelled: rounding would decide the fourth digit.
constexpr double kLeastMass = 1e-12;

// sum_rows, or false if a row that counts is not finite. Failed rows may hold anything.
bool sum_valid_rows(MatrixView rows, Index readable, const double* values, const double* weights,
                    Vector& sum) {
  sum_rows(rows, readable, weights, sum.data());
  if (all_finite(sum)) return true;
  std::fill(sum.begin(), sum.end(), 0.0);
  for (Index i = 0; i < rows.rows(); ++i) {
    if (!std::isfinite(values[i])) continue;
    if (!all_finite(rows.row(i))) return false;
    for (Index j = 0; j < rows.cols(); ++j) sum[j] += weights[i] * rows(i, j);
  }
  const double largest = std::numeric_limits<double>::max();  // Rounding may step just past it.
  for (double& entry : sum) entry = std::clamp(entry, -largest, largest);
  return true;
}

}  // namespace

Accumulator::Accumulator(Index n, Complex nu)
    : nu_(nu),
      real_(n),
      imaginary_(nu.imag() != 0 ? n : 0),
      lowest_(imaginary_.size(), kInfinity),
      block_real_(n),
      block_imaginary_(imaginary_.size()) {}

void Accumulator::clear() {
  count_ = 0;
  std::fill(lowest_.begin(), lowest_.end(), kInfinity);
}

// The phase of exp(-nu (value - reference)). An angle that overflows has no meaning left.
Complex Accumulator::rotation(double value, double reference) const {
  const double angle = -scaled_difference(nu_.imag(), value, reference);
  return angle != 0 && std::isfinite(angle) ? std::polar(1.0, angle) : 1;
}

void Accumulator::lower(const double* x) {
  for (std::size_t j = 0; j < lowest_.size(); ++j) lowest_[j] = std::min(lowest_[j], x[j]);
}

// (10): joins a second set of points. A null `imaginary` is zero.
void Accumulator::absorb(const Mass& mass, Count count, const double* real,
                         const double* imaginary) {
  if (count_ == 0) mass_ = {mass.reference, -kInfinity, 1};
  count_ += count;
  const double reference = std::min(mass_.reference, mass.reference);
  const double own = mass_.log_size - scaled_difference(nu_.real(), mass_.reference, reference);
  const double other = mass.log_size - scaled_difference(nu_.real(), mass.reference, reference);
  const double ratio = std::exp(-std::abs(own - other)), light = ratio / (1 + ratio);

  if (is_complex()) {
    const Complex a = (own > other ? 1 - light : light) * rotation(mass_.reference, reference);
    const Complex b = (own > other ? light : 1 - light) * rotation(mass.reference, reference);
    mass_.direction = a * mass_.direction + b * mass.direction;
    for (Index j = 0; j < n(); ++j) {
      const Complex sum =
          a * Complex(real_[j], imaginary_[j]) + b * Complex(real[j], imaginary ? imaginary[j] : 0);
      real_[j] = sum.real(), imaginary_[j] = sum.imag();
    }
  } else {
    // (5), as a step from the heavier side, so that a negligible point leaves no rounding behind.
    const double* from = own > other ? real_.data() : real;
    const double* to = own > other ? real : real_.data();
    for (Index j = 0; j < n(); ++j) real_[j] = from[j] + (light * to[j] - light * from[j]);
  }
  mass_.reference = reference;
  mass_.log_size = std::max(own, other) + std::log1p(ratio);
}

void Accumulator::add(const double* x, double value) {
  if (!std::isfinite(value)) return;
  absorb({value, 0, 1}, 1, x, nullptr);
  lower(x);
}

void Accumulator::merge(const Accumulator& other) {
  if (other.count_ == 0) return;
  absorb(Mass(other.mass_), other.count_, other.real_.data(), other.imaginary_.data());
  lower(other.lowest_.data());
}

bool Accumulator::add(MatrixView points, const double* values, VectorView forgetting) {
  const bool constant = forgetting.size() == 1, forgets = !constant || forgetting[0] != 1;
  const double log_constant = constant ? std::log(forgetting[0]) : 0;
  double log_discounts[kBlockRows];
  for (Index first = 0; first < points.rows(); first += kBlockRows) {
    const Index left = points.rows() - first, size = std::min(kBlockRows, left);
    if (forgets) {
      double later = 0;  // A point is discounted by the factors of all the steps after it.
      for (Index i = size - 1; i >= 0; --i) {
        log_discounts[i] = later;
        later = constant ? (size - i) * log_constant : later + std::log(forgetting[first + i]);
      }
      forget(later);
    }
    const MatrixView rows(points.row(first).data(), size, n());
    if (!add_block(rows, left * n(), values + first, forgets ? log_discounts : nullptr))
      return false;
  }
  return true;
}

bool Accumulator::add_block(MatrixView rows, Index readable, const double* values,
                            const double* log_discounts) {
  double weights[kBlockRows];
  const Index half = rows.rows() * n() / 2;  // The last call of sum_rows has fetched that much.
  const BlockWeights block = weigh_block(values, log_discounts, rows.rows(), nu_.real(),
                                         {rows.data() + half, half}, weights);
  if (block.count == 0) return true;
  Mass mass{block.reference, block.log_total, 1};
  if (is_complex()) {
    double imaginary[kBlockRows];
    mass.direction = 0;
    for (Index i = 0; i < rows.rows(); ++i) {
      const Complex weight = weights[i] == 0 ? 0 : weights[i] * rotation(values[i], mass.reference);
      weights[i] = weight.real(), imaginary[i] = weight.imag();
      mass.direction += weight;
      if (std::isfinite(values[i])) lower(rows.row(i).data());
    }
    if (!sum_valid_rows(rows, readable, values, imaginary, block_imaginary_)) return false;
  }
  if (!sum_valid_rows(rows, readable, values, weights, block_real_)) return false;
  absorb(mass, block.count, block_real_.data(), block_imaginary_.data());
  return true;
}

// The mass is multiplied by exp(-(nu - old nu) value). The paper prints the opposite sign.
void Accumulator::set_nu(Complex nu, double value) {
  const Complex old = nu_;
  nu_ = nu;
  if (count_ == 0) return;
  // Past this the mass outweighs, or is outweighed by, anything; it need only stay finite.
  constexpr double kLargestLog = 1e300;
  const double change = scaled_difference(nu.real() - old.real(), value, mass_.reference);
  mass_.log_size = std::clamp(mass_.log_size - change, -kLargestLog, kLargestLog);
  const double angle = -scaled_difference(nu.imag() - old.imag(), value, mass_.reference);
  if (!is_complex() || !std::isfinite(angle)) return;
  const Complex turn = std::polar(1.0, angle);
  mass_.direction *= turn;
  for (Index j = 0; j < n(); ++j) {
    const Complex sum = turn * Complex(real_[j], imaginary_[j]);
    real_[j] = sum.real(), imaginary_[j] = sum.imag();
  }
}

bool Accumulator::locate(const double* origin, double* x) const {
  if (count_ == 0) return false;
  if (!is_complex()) {
    std::copy(real_.begin(), real_.end(), x);
    return true;
  }
  const double size = std::abs(mass_.direction);
  if (!(size > kLeastMass)) return false;
  for (Index j = 0; j < n(); ++j) {
    const double zero = origin ? origin[j] : std::min(0.0, lowest_[j]);
    x[j] = zero + std::abs(Complex(real_[j], imaginary_[j]) - zero * mass_.direction) / size;
  }
  return true;
}

Complex Accumulator::log_mass() const {
  if (count_ == 0) return -kInfinity;
  return std::log(mass_.direction * rotation(mass_.reference, 0)) +
         (mass_.log_size - nu_.real() * mass_.reference);
}

void Accumulator::serialize(Archive& archive) {
  // The standard lays a complex number out as two doubles.
  archive.doubles(reinterpret_cast<double*>(&nu_), 2);
  archive.doubles(reinterpret_cast<double*>(&mass_.direction), 2);
  archive(count_, mass_.reference, mass_.log_size);
  archive.fixed(real_, imaginary_, lowest_);
  archive.require(count_ >= 0 && nu_.real() >= 0 &&
                  (n() == 0 || (nu_.imag() != 0) == is_complex()));
}

}  // namespace pydfo::detail::barycentric
