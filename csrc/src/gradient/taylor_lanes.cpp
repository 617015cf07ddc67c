#include "gradient/taylor_lanes.hpp"

#include <algorithm>
#include <cmath>

#include "base/dispatch.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr double kFlat = 1e-100;  // The precision of a flat prior.

constexpr int degree_of(int column) {
  return column < kTerms - 2 ? kTerms - 1 - column : column - (kTerms - 2);
}

// The lane loops are not unrolled, so that each becomes vector instructions.
PYDFO_VECTORIZED
void rotate_in(const Powers& powers, double value, const Lanes& weights, Lanes* __restrict diagonal,
               Lanes* __restrict upper, Lanes* __restrict right, Lanes* __restrict misfit) {
  double row[kTerms + 1][kLanes], weight[kLanes], keep[kLanes], take[kLanes];
  for (int j = 0; j <= kTerms; ++j) {
    std::fill_n(row[j], kLanes, j < kTerms ? powers[degree_of(j)] : value);
  }
  std::copy(weights.begin(), weights.end(), weight);
#pragma GCC unroll 10
  for (int i = 0; i < kTerms; ++i) {
#pragma GCC unroll 1
    for (int lane = 0; lane < kLanes; ++lane) {
      const double pull = weight[lane] * row[i][lane];
      const double grown = diagonal[i][lane] + pull * row[i][lane], inverse = 1 / grown;
      keep[lane] = diagonal[i][lane] * inverse;
      take[lane] = pull * inverse;
      weight[lane] *= keep[lane];
      diagonal[i][lane] = grown;
    }
#pragma GCC unroll 10
    for (int j = i + 1; j <= kTerms; ++j) {
      double* __restrict factor = (j < kTerms ? *upper++ : right[i]).data();
#pragma GCC unroll 1
      for (int lane = 0; lane < kLanes; ++lane) {
        const double entry = row[j][lane];
        row[j][lane] = entry - row[i][lane] * factor[lane];
        factor[lane] = keep[lane] * factor[lane] + take[lane] * entry;
      }
    }
  }
#pragma GCC unroll 1
  for (int lane = 0; lane < kLanes; ++lane) {
    (*misfit)[lane] += weight[lane] * row[kTerms][lane] * row[kTerms][lane];
  }
}

}  // namespace

TaylorLanes::TaylorLanes(const std::array<Smoothness, kLanes>& priors) {
  Lanes precision;
  for (int lane = 0; lane < kLanes; ++lane) {
    const double radius = radius_[lane] = priors[lane].radius;
    const double inverse_size = radius * radius / priors[lane].amplitude;
    precision[lane] = inverse_size * inverse_size;
  }
  for (int column = kTerms - 3; column >= 0; --column) {
    for (int lane = 0; lane < kLanes; ++lane) {
      prior_[column][lane] = std::min(std::max(precision[lane], 1e-280), 1e280);
      precision[lane] *= radius_[lane] * radius_[lane];
    }
  }
  prior_[kTerms - 2].fill(kFlat);
  prior_[kTerms - 1].fill(kFlat);
  diagonal_ = prior_;
}

void TaylorLanes::add(const Powers& powers, double value, double weight, double distance) {
  Lanes weights;
  for (int lane = 0; lane < kLanes; ++lane) weights[lane] = distance <= radius_[lane] ? weight : 0;
  rotate_in(powers, value, weights, diagonal_.data(), upper_.data(), right_.data(), &misfit_);
}

double TaylorLanes::log_determinant(int lane) const {
  double product = diagonal_[kTerms - 2][lane] * diagonal_[kTerms - 1][lane], sum = 0;
  for (int column = 0; column < kTerms - 2; ++column) {
    if (product > 1e150) sum += std::log(product), product = 1;
    product *= diagonal_[column][lane] / prior_[column][lane];
  }
  return sum + std::log(product);
}

TaylorLanes::Posterior TaylorLanes::posterior(int lane) const {
  Posterior result;
  result.residual = misfit_[lane];
  double inverse[kTerms][kTerms] = {};  // Of the unit upper triangle.
  for (int i = kTerms - 1; i >= 0; --i) {
    const Lanes* row = upper_.data() + i * (2 * kTerms - i - 1) / 2;
    inverse[i][i] = 1;
    for (int j = i + 1; j < kTerms; ++j) {
      for (int k = j; k < kTerms; ++k) inverse[i][k] -= row[j - i - 1][lane] * inverse[j][k];
    }
    double mean = 0, variance = 0;
    for (int k = i; k < kTerms; ++k) {
      mean += inverse[i][k] * right_[k][lane];
      variance += inverse[i][k] * inverse[i][k] / diagonal_[k][lane];
    }
    result.mean[degree_of(i)] = mean;
    result.variance[degree_of(i)] = variance;
    result.residual -= mean * mean * prior_[i][lane];
    result.parameters += 1 - variance * prior_[i][lane];
  }
  result.residual = std::max(result.residual, 0.0);
  return result;
}

}  // namespace pydfo::detail::derivative
