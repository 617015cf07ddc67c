#include "methods/surface/regression.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "numerics/linalg.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::surface {
namespace {

using Square = Eigen::Map<Eigen::MatrixXd>;

// The fit and the noise model are improved in turn, this many times.
constexpr int kPasses = 3, kPassesWithBlocks = 6;
// The first pass, which has no noise model yet, caps the values at this quantile. It is also what a
// failed value counts as.
constexpr double kHigh = 0.8;
// No residual counts for more than this many times the third largest.
constexpr double kFence = 3;
// Curvatures are expected to differ by this share of their average. Shared seeds leave less noise
// to guard against.
constexpr double kUneven = 0.5, kUnevenWithBlocks = 1.5;
// The fit counts as leaving at least this share of the degrees of freedom.
constexpr double kLeastKept = 0.2, kLeastKeptByBlocks = 0.1;
// Residuals below this share of the median one say nothing of how the noise grows.
constexpr double kSmallResidual = 0.3;
constexpr double kLowRank = -0.3;
// Keep the equations regular, and the noise above zero, in units of the values' spread.
constexpr double kRidge = 1e-4, kLeastNoise = 1e-7;
constexpr double kMostError = 1e6;  // In typical ones.
constexpr Index kChunk = 32;        // Samples in one update of the normal equations.

// The constant, the drift, the slopes, the average curvature, and the deviations from it.
Index count_terms(Index n) { return 3 + 2 * n + (n <= kMostCoupled ? n * (n - 1) / 2 : 0); }

}  // namespace

Regression::Regression(Index n, Index capacity)
    : n_(n),
      terms_(count_terms(n)),
      points_((capacity + 1) * n),
      order_(capacity),
      seeds_(capacity),
      blocks_(n, {points_, relevances_, weights_}),
      features_(kChunk * terms_),
      normal_(terms_ * terms_),
      covariance_(terms_ * terms_) {
  for (Vector* column : {&values_, &times_, &relevances_, &targets_, &weights_, &fitted_, &ranks_,
                         &scratch_, &shared_, &errors_, &spreads_}) {
    column->resize(capacity);
  }
  for (Vector* column : {&coefficients_, &moments_, &precisions_}) column->resize(terms_);
}

void Regression::add(const Evaluation& evaluation, double time, double relevance) {
  seeds_[size_] = evaluation.seed,
  errors_[size_] = evaluation.value == kFailed ? 0 : evaluation.error;
  values_[size_] = evaluation.value, times_[size_] = time, relevances_[size_] = relevance;
  ++size_;
}

void Regression::describe(Index sample, double* features) const {
  const double* z = &points_[sample * n_];
  *features++ = 1;
  *features++ = times_[sample];
  features = std::copy_n(z, n_, features);
  *features++ = dot(z, z, n_) / 2;
  for (Index i = 0; i < n_; ++i) *features++ = z[i] * z[i] / 2;
  for (Index i = 0; i < n_ && n_ <= kMostCoupled; ++i) {
    for (Index j = 0; j < i; ++j) *features++ = z[i] * z[j];
  }
}

double Regression::curvature(Index i, Index j) const {
  if (i == j) return coefficients_[2 + n_] + coefficients_[3 + n_ + i];
  if (n_ > kMostCoupled) return 0;
  if (i < j) std::swap(i, j);
  return coefficients_[3 + 2 * n_ + i * (i - 1) / 2 + j];
}

double Regression::average_curvature_error() const {
  const Index average = 2 + n_;
  double variance = 0;
  for (Index a = average; a <= average + n_; ++a) {
    for (Index b = average; b <= average + n_; ++b) {
      variance += covariance(a, b) / (a == average ? 1 : n_) / (b == average ? 1 : n_);
    }
  }
  return std::sqrt(std::max(variance, 0.0));
}

double Regression::curvature_error() const {
  double variance = square(average_curvature_error());
  for (Index a = 3 + n_; a < 3 + 2 * n_ && n_ > 1; ++a) variance += covariance(a, a) / n_;
  return std::sqrt(variance);
}

// No sample tells the average from what the deviations have in common, so the prior's width stays
// in the error. That makes steps wary, but with blocks it would drown any curvature.
double Regression::curvature_doubt() const {
  if (blocks_.empty() || n_ == 1) return curvature_error();
  double common = 0;
  for (Index a = 3 + n_; a < 3 + 2 * n_; ++a) {
    for (Index b = 3 + n_; b < 3 + 2 * n_; ++b) common += covariance(a, b) / square(n_);
  }
  return std::sqrt(square(curvature_error()) - common * (1 - square(kUneven / kUnevenWithBlocks)));
}

double Regression::noise() const {
  return std::hypot(noise_ * std::exp(noise_growth_ * kLowRank),
                    std::sqrt(n_) * blocks_.slope_deviation());
}

// Of the values that did not fail, which order_ lists from the lowest.
double Regression::quantile(double share) {
  double left = 0;
  for (Index k = 0; k < size_; ++k) left += values_[k] == kFailed ? 0 : share * relevances_[k];
  Index place = 0;
  while (place + 1 < size_ && values_[order_[place + 1]] != kFailed &&
         (left -= relevances_[order_[place]]) > 0) {
    ++place;
  }
  return values_[order_[place]];
}

// Makes the values about 0 +- 1, and sets up the first pass.
bool Regression::standardise() {
  if (size_ == 0) return false;
  blocks_.form(seeds_, size_, values_);
  std::iota(order_.begin(), order_.begin() + size_, 0);
  std::sort(order_.begin(), order_.begin() + size_,
            [&](Index a, Index b) { return std::pair(values_[a], a) < std::pair(values_[b], b); });
  const double least = values_[order_[0]];
  const double high = quantile(kHigh) > least ? quantile(kHigh) : quantile(1);
  if (!std::isnormal(high - least)) return false;

  total_relevance_ = std::accumulate(relevances_.begin(), relevances_.begin() + size_, 0.0);
  double mean = 0, variance = 0;
  for (Index k = 0; k < size_; ++k) {
    targets_[k] = (std::min(values_[k], high) - least) / (high - least);
    mean += relevances_[k] * targets_[k] / total_relevance_;
  }
  for (Index k = 0; k < size_; ++k) {
    variance += relevances_[k] * square(targets_[k] - mean) / total_relevance_;
  }
  origin_ = least + mean * (high - least), unit_ = std::sqrt(variance) * (high - least);
  for (Index k = 0; k < size_; ++k) {
    targets_[k] = (std::min(values_[k], high) - origin_) / unit_;
    values_[k] = std::min(((values_[k] == kFailed ? high : values_[k]) - origin_) / unit_, 1e100);
  }
  floor_errors();
  spread_errors(0);
  for (Index k = 0; k < size_; ++k) weights_[k] = relevances_[k] / square(spreads_[k]);
  blocks_.rescale(unit_);
  return std::isnormal(unit_);
}

// Errors count if all values have one, and then as at least their lower quartile.
void Regression::floor_errors() {
  const auto positive = [](double error) { return error > 0; };
  const auto end =
      std::copy_if(errors_.begin(), errors_.begin() + size_, scratch_.begin(), positive);
  Index missing = 0;
  for (Index k = 0; k < size_; ++k) missing += std::isnan(errors_[k]);
  stated_noise_ = kNaN;
  if (missing > 0 || end == scratch_.begin()) return;
  const auto quartile = scratch_.begin() + (end - scratch_.begin()) / 4;
  std::nth_element(scratch_.begin(), quartile, end);
  stated_noise_ = *quartile;
  for (Index k = 0; k < size_; ++k) errors_[k] = std::fmax(errors_[k] / stated_noise_, 1);
}

// Adds what the fit misses to each error, and scales them so that the mean weight is 1.
void Regression::spread_errors(double misfit) {
  std::fill_n(spreads_.begin(), size_, 1.0);
  if (std::isnan(stated_noise_)) return;
  double weight = 0;
  for (Index k = 0; k < size_; ++k) {
    spreads_[k] = std::min(std::hypot(errors_[k], misfit), kMostError);
    weight += relevances_[k] / square(spreads_[k]) / total_relevance_;
  }
  for (Index k = 0; k < size_; ++k) spreads_[k] *= std::sqrt(weight);
}

// By how much the residuals exceed the stated errors. Both are in units of stated_noise_.
double Regression::misfit(double kept) const {
  double excess = 0, total = 0;
  for (Index k = 0; k < size_ && !std::isnan(stated_noise_); ++k) {
    const double weight = relevances_[k] / square(square(spreads_[k]));
    const double residual = (targets_[k] - shared_[k] - fitted_[k]) / kept * unit_ / stated_noise_;
    excess += weight * (square(residual) - square(errors_[k])), total += weight;
  }
  return excess > 0 ? std::sqrt(excess / total) : 0;
}

bool Regression::fit(Terms terms) {
  if (!standardise()) return false;
  double deviation = 2 / std::sqrt(n_);
  for (int pass = 0; pass < (blocks_.empty() ? kPasses : kPassesWithBlocks); ++pass) {
    if (!solve(deviation, terms.drifts)) return false;
    deviation = deviation_of_curvatures(deviation);
    if (pass == 0) rank_levels();
    for (Index k = 0; k < size_; ++k) shared_[k] = blocks_.empty() ? 0 : targets_[k] - fitted_[k];
    if (!blocks_.empty()) blocks_.explain(shared_);
    model_noise(terms.noise / unit_);
  }
  return all_finite(coefficients_) && all_finite(covariance_) && std::isfinite(noise_);
}

void Regression::add_samples(bool drifts) {
  Square normal(normal_.data(), terms_, terms_);
  for (Index first = 0; first < size_; first += kChunk) {
    Square chunk(features_.data(), terms_, std::min(kChunk, size_ - first));
    for (Index k = first; k < first + chunk.cols(); ++k) {
      double* features = &chunk(0, k - first);
      describe(k, features);
      if (!drifts) features[1] = 0;
      add_scaled(weights_[k] * targets_[k], features, terms_, moments_.data());
      chunk.col(k - first) *= std::sqrt(weights_[k]);
    }
    add_outer_products(chunk, normal);
  }
}

// An objective that its seed determines has no drift.
void Regression::add_blocks() {
  Square normal(normal_.data(), terms_, terms_);
  Index used = 0;
  const auto flush = [&] {
    if (used == 0) return;
    Square chunk(features_.data(), terms_, std::exchange(used, 0));
    add_outer_products(chunk, normal);
  };
  const auto with_target = [&](Index k, double* row) {
    describe(k, row);
    row[1] = 0, row[terms_] = targets_[k];
  };
  blocks_.whiten(terms_ + 1, with_target, [&](const Eigen::MatrixXd& rows) {
    for (Index k = 0; k < rows.cols(); ++k) {
      add_scaled(rows(terms_, k), &rows(0, k), terms_, moments_.data());
      std::copy_n(&rows(0, k), terms_, &features_[used * terms_]);
      if (++used == kChunk) flush();
    }
  });
  flush();
}

// The posterior, given that the curvatures deviate from their average by about `deviation`.
bool Regression::solve(double deviation, bool drifts) {
  Square normal(normal_.data(), terms_, terms_), covariance(covariance_.data(), terms_, terms_);
  normal.setZero();
  std::fill(moments_.begin(), moments_.end(), 0.0);
  blocks_.empty() ? add_samples(drifts) : add_blocks();
  const double total_weight = std::accumulate(weights_.begin(), weights_.begin() + size_, 0.0);
  const double ridge = kRidge * total_weight / total_relevance_;
  for (Index a = 0; a < terms_; ++a) {
    precisions_[a] =
        a < 3 + n_ ? ridge : std::max((a < 3 + 2 * n_ ? 1 : 2) / square(deviation), ridge);
    if (a < 2) precisions_[a] *= kRidge;
    // What the seeds share may dwarf the rest of the noise, by which the ridge is set.
    const double shared = a < 2 ? blocks_.offset_deviation() : blocks_.slope_deviation();
    if (a < 2 + n_) precisions_[a] /= 1 + ridge / kRidge * square(shared);
    normal(a, a) += precisions_[a];
  }
  if (!cholesky_in_place(normal)) return false;
  covariance.setIdentity();
  for (Index first = 0; first < terms_; first += kChunk) {
    cholesky_solve_in_place(normal, covariance.middleCols(first, std::min(kChunk, terms_ - first)));
  }
  for (Index a = 0; a < terms_; ++a) {
    coefficients_[a] = dot(&covariance_[a * terms_], moments_.data(), terms_);
  }
  for (Index k = 0; k < size_; ++k) {
    describe(k, features_.data());
    fitted_[k] = dot(features_.data(), coefficients_.data(), terms_);
  }
  return true;
}

// MacKay's update of a prior's width, with two imagined deviations of the size to be expected.
double Regression::deviation_of_curvatures(double before) const {
  const Index average = 2 + n_;
  const double expected = square((blocks_.empty() ? kUneven : kUnevenWithBlocks) *
                                 std::max(coefficients_[average], 0.0)) +
                          covariance(average, average);
  double sum = 2 * expected / std::max(n_ / 2.0, 1.0), count = 2;
  for (Index a = average + 1; a < terms_; ++a) {
    sum += (a < 3 + 2 * n_ ? 1 : 2) * square(coefficients_[a]);
    count += 1 - covariance(a, a) * precisions_[a];
  }
  return sum > 0 ? std::sqrt(sum / count) : before;
}

void Regression::rank_levels() {
  for (Index k = 0; k < size_; ++k) scratch_[k] = fitted_[k] - drift() * times_[k];
  std::sort(order_.begin(), order_.begin() + size_, [&](Index a, Index b) {
    return std::pair(scratch_[a], a) < std::pair(scratch_[b], b);
  });
  double below = 0;
  for (Index place = 0; place < size_; ++place) {
    const Index k = order_[place];
    ranks_[k] = (below + relevances_[k] / 2) / total_relevance_ - 0.5;
    below += relevances_[k];
  }
}

// Fits the logarithm of the residuals' size to the rank, and sets the next pass's weights.
void Regression::model_noise(double least) {
  double fitted_terms = blocks_.freedom();
  for (Index a = 0; a < terms_; ++a) fitted_terms += 1 - covariance(a, a) * precisions_[a];
  const double kept = std::sqrt(std::max(1 - fitted_terms / total_relevance_,
                                         blocks_.empty() ? kLeastKept : kLeastKeptByBlocks));
  spread_errors(misfit(kept));
  const auto residual = [&](Index k) {
    return (values_[k] - shared_[k] - fitted_[k]) / kept / spreads_[k];
  };
  const auto largest = [&](Index place) {
    const auto at = scratch_.begin() + std::max<Index>(size_ - 1 - place, 0);
    std::nth_element(scratch_.begin(), at, scratch_.begin() + size_);
    return *at;
  };

  for (Index k = 0; k < size_; ++k) scratch_[k] = std::abs(residual(k));
  const double floor = kSmallResidual * largest(size_ / 2) + kLeastNoise;
  double growth = 0, mean = 0, mean_square = 0;
  for (Index k = 0; k < size_; ++k) {
    const double size = std::log(std::abs(residual(k)) + floor);
    const double share = relevances_[k] / total_relevance_;
    growth += 12 * share * ranks_[k] * size, mean += share * size,
        mean_square += share * size * size;
  }
  const double variance =
      12 * std::max(mean_square - mean * mean - growth * growth / 12, 0.0) / total_relevance_;
  noise_growth_ = growth > 0 ? growth * square(growth) / (square(growth) + variance) : 0;

  for (Index k = 0; k < size_; ++k) {
    weights_[k] = std::exp(noise_growth_ * ranks_[k]);
    scratch_[k] = std::abs(residual(k)) / weights_[k] * std::sqrt(relevances_[k]);
  }
  const double fence = least > 0 ? kInfinity : kFence * largest(2);
  double sum = 0;
  for (Index k = 0; k < size_; ++k) {
    const double standard = std::clamp(residual(k) / weights_[k], -fence, fence);
    sum += relevances_[k] * square(standard);
    targets_[k] = shared_[k] + fitted_[k] + standard * weights_[k] * kept * spreads_[k];
  }
  noise_ = std::max(std::sqrt(sum / total_relevance_), least) + kLeastNoise;
  for (Index k = 0; k < size_; ++k)
    weights_[k] = relevances_[k] / square(noise_ * weights_[k] * spreads_[k]);
}

}  // namespace pydfo::detail::surface
