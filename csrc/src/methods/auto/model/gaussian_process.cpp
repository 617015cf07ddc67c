#include "methods/auto/model/gaussian_process.hpp"

#include <algorithm>
#include <cmath>

#include "base/dispatch.hpp"

namespace pydfo::detail::automatic {
namespace {

// The least nugget, as a share of the prior variance. Less would let rounding errors in R grow.
constexpr double kJitter = 1e-10;

inline double polynomial(const Series& series, double t) {
  double sum = series[kDegree];
  for (int d = kDegree - 1; d >= 0; --d) sum = sum * t + series[d];
  return sum;
}

Series derivative(const Series& series) {
  Series out{};
  for (int d = 1; d <= kDegree; ++d) out[d - 1] = d * series[d];
  return out;
}

PYDFO_VECTORIZED
void map_polynomial(Series series, double* t, Index size) {
  for (Index i = 0; i < size; ++i) t[i] = polynomial(series, t[i]);
}

// weights[i] series(t[i])
PYDFO_VECTORIZED
void weigh_polynomial(Series series, const double* t, const double* weights, Index size,
                      double* out) {
  for (Index i = 0; i < size; ++i) out[i] = weights[i] * polynomial(series, t[i]);
}

PYDFO_VECTORIZED
void scale_rows(const Table& matrix, const Vector& factors, Index columns, Table& out) {
  for (Index i = 0; i < length(factors); ++i) {
    for (Index j = 0; j < columns; j += kLanes) {
      const double factor = factors[i], *__restrict from = matrix[i] + j;
      double* __restrict to = out[i] + j;
      PYDFO_EACH_LANE to[lane] = factor * from[lane];
    }
  }
}

// The squared length of each of kLanes columns.
PYDFO_VECTORIZED
void sum_squares(const Table& panel, Index rows, double* out) {
  double sums[kLanes] = {};
  for (Index i = 0; i < rows; ++i) {
    PYDFO_EACH_LANE sums[lane] += square(panel[i][lane]);
  }
  std::copy_n(sums, kLanes, out);
}

// Adds, for rows of kLanes pairs (i, j), w_i w_j t_ij^d and (K^-1)_ij t_ij^d to their sums.
PYDFO_VECTORIZED
void add_moments(const double* overlaps, const double* precisions, const double* row_weights,
                 const double* column_weights, Index rows, double factor,
                 std::array<Agreement, kDegree + 1>& terms) {
  double observed[kDegree + 1][kLanes] = {}, expected[kDegree + 1][kLanes] = {};
  for (Index i = 0; i < rows; ++i) {
    PYDFO_EACH_LANE {
      const double t = overlaps[i * kLanes + lane];
      double a = row_weights[i] * column_weights[lane] * t, b = precisions[i * kLanes + lane] * t;
      for (int d = 2; d <= kDegree; ++d) observed[d][lane] += a *= t, expected[d][lane] += b *= t;
    }
  }
  for (int d = 2; d <= kDegree; ++d) {
    for (Index j = 0; j < kLanes; ++j) {
      terms[d].observed += factor * observed[d][j], terms[d].expected += factor * expected[d][j];
    }
  }
}

}  // namespace

GaussianProcess::GaussianProcess(Index n, Index capacity) : n_(n), capacity_(capacity), focus_(n) {}

// Not before it is needed, which a short run never does.
void GaussianProcess::allocate() {
  if (!values_.empty()) return;
  for (Vector* column : {&values_, &nuggets_, &whitened_, &weights_}) column->resize(capacity_);
  for (Table* table : {&points_, &links_, &wide_}) *table = Table(capacity_, n_);
  for (Table* table : {&covariance_, &small_}) *table = Table(n_, n_);
  for (Table* table : {&panel_, &whitened_panel_}) *table = Table(capacity_, kLanes);
  coordinates_ = Table(n_, capacity_), root_ = Table(capacity_, capacity_);
  strip_ = Table(kLanes, capacity_);
}

void GaussianProcess::clear(const Series& variances) {
  allocate();
  variances_ = variances;
  size_ = 0;
}

void GaussianProcess::stage(const Vector& z, double value, double nugget) {
  for (Index j = 0; j < n_; ++j) points_[size_][j] = coordinates_[j][size_] = z[j];
  values_[size_] = value;
  nuggets_[size_++] = nugget + kJitter * polynomial(variances_, dot(z, z));
}

void GaussianProcess::factorize() {
  for (Index first = 0; first < size_; first += kLanes) {
    factorize_block(first, std::min(kLanes, size_ - first));
  }
  apply(root_, size_, size_, values_.data(), whitened_.data(), true);
  update_weights();
}

// Bordering: with V = R K12 and L2 L2' = K22 - V' V, the new rows of R are L2^-1 (-V' R, I).
void GaussianProcess::factorize_block(Index first, Index count) {
  multiply(points_.block(), coordinates_.block(0, first), {first + count, n_, kLanes}, panel_);
  map_polynomial(variances_, panel_[0], (first + count) * kLanes);
  multiply(root_.block(), panel_.block(), {first, first, kLanes}, whitened_panel_,
           Zeros::left_lower);
  const Block v = whitened_panel_.block();
  multiply(v.transposed(), v, {kLanes, first, kLanes}, strip_);

  double factor[kLanes][kLanes];  // L2, with the reciprocals of its diagonal.
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j <= i; ++j) {
      double entry = panel_[first + i][j] - strip_[i][j];
      for (Index k = 0; k < j; ++k) entry -= factor[i][k] * factor[j][k];
      factor[i][j] =
          j < i ? entry * factor[j][j] : 1 / std::sqrt(std::abs(entry) + nuggets_[first + i]);
    }
  }

  multiply(v.transposed(), root_.block(), {kLanes, first, first}, strip_, Zeros::right_lower);
  const Index end = first + kLanes;
  for (Index i = 0; i < count; ++i) {
    double* row = root_[first + i];
    std::fill(row, row + end, 0.0);
    add_scaled(-factor[i][i], strip_[i], first, row);
    row[first + i] = factor[i][i];
    for (Index k = 0; k < i; ++k) {
      add_scaled(-factor[i][i] * factor[i][k], root_[first + k], end, row);
    }
  }
}

double GaussianProcess::extract(const Vector& shape, double spread) {
  Vector v(size_);
  apply(root_, size_, size_, shape.data(), v.data(), true);
  const double multiple = dot(v.data(), whitened_.data(), size_) / (dot(v, v) + 1 / square(spread));
  add_scaled(-multiple, v.data(), size_, whitened_.data());
  update_weights();
  return multiple;
}

void GaussianProcess::update_weights() {
  apply_transposed(root_, size_, size_, whitened_.data(), weights_.data(), true);
}

Vector GaussianProcess::overlaps(const Vector& z) const {
  Vector t(size_);
  apply_transposed(coordinates_, n_, size_, z.data(), t.data());
  return t;
}

Vector GaussianProcess::whitened_covariances(const Vector& z) const {
  Vector k = overlaps(z), v(size_);
  map_polynomial(variances_, k.data(), size_);
  apply(root_, size_, size_, k.data(), v.data(), true);
  return v;
}

double GaussianProcess::variance(const Vector& z) const {
  const Vector v = whitened_covariances(z);
  const double prior = polynomial(variances_, dot(z, z));
  return std::abs(prior - dot(v, v)) + kJitter * prior;
}

void GaussianProcess::append(const Vector& z, double value, double nugget, double limit) {
  const Index last = size_;
  const Vector v = whitened_covariances(z);
  const double surprise = value - dot(v.data(), whitened_.data(), last);
  stage(z, value, nugget);
  const double usual = std::abs(polynomial(variances_, dot(z, z)) - dot(v, v)) + nuggets_[last];
  const double spread = std::max(usual, square(surprise / limit));
  const double pivot = 1 / std::sqrt(spread);
  nuggets_[last] += spread - usual;

  double* row = root_[last];
  apply_transposed(root_, last, last, v.data(), row, true);
  for (Index j = 0; j < last; ++j) row[j] *= -pivot;
  std::fill(row + last, row + padded(size_), 0.0);
  row[last] = pivot;
  whitened_[last] = pivot * surprise;
  weights_[last] = 0;
  add_scaled(whitened_[last], row, size_, weights_.data());

  double* link = links_[last];
  apply_transposed(links_, last, n_, v.data(), link);
  const double slope = polynomial(derivative(variances_), dot(z, focus_));
  for (Index j = 0; j < n_; ++j) link[j] = pivot * (slope * z[j] - link[j]);
  for (Index j = 0; j < n_; ++j) add_scaled(-link[j], link, n_, covariance_[j]);
}

void GaussianProcess::truncate(Index size) {
  if (size >= size_) return;
  for (; size_ > size; --size_) {
    const double* link = links_[size_ - 1];
    for (Index j = 0; j < n_; ++j) add_scaled(link[j], link, n_, covariance_[j]);
  }
  update_weights();
}

double GaussianProcess::mean(const Vector& z) const {
  Vector k = overlaps(z);
  map_polynomial(variances_, k.data(), size_);
  return dot(k.data(), weights_.data(), size_);
}

GaussianProcess::Expansion GaussianProcess::expand(const Vector& z) const {
  Vector t = overlaps(z);
  Expansion out{0, Vector(n_), Vector(size_)};
  const Series slope = derivative(variances_);
  weigh_polynomial(slope, t.data(), weights_.data(), size_, out.bends.data());
  apply(coordinates_, n_, size_, out.bends.data(), out.gradient.data());
  weigh_polynomial(derivative(slope), t.data(), weights_.data(), size_, out.bends.data());
  map_polynomial(variances_, t.data(), size_);
  out.value = dot(t.data(), weights_.data(), size_);
  return out;
}

void GaussianProcess::add_hessian(const Expansion& at, Table& sum) const {
  Table product(n_, n_);
  multiply(coordinates_.block(), weighted_points(at.bends), {n_, size_, n_}, product);
  for (Index i = 0; i < n_; ++i) {
    for (Index j = 0; j < n_; ++j) sum[i][j] += 0.5 * (product[i][j] + product[j][i]);
  }
}

void GaussianProcess::add_bend(const Expansion& at, const Vector& direction, Vector& sum) const {
  double *t = strip_[0], *bend = strip_[1];
  apply_transposed(coordinates_, n_, size_, direction.data(), t);
  for (Index i = 0; i < size_; ++i) t[i] *= at.bends[i];
  apply(coordinates_, n_, size_, t, bend);
  for (Index j = 0; j < n_; ++j) sum[j] += bend[j];
}

Block GaussianProcess::weighted_points(const Vector& weights) const {
  scale_rows(points_, weights, n_, wide_);
  return wide_.block();
}

void GaussianProcess::focus(const Vector& z) {
  focus_ = z;
  const Series slope = derivative(variances_);
  Vector t = overlaps(z);
  map_polynomial(slope, t.data(), size_);
  multiply(root_.block(), weighted_points(t), {size_, size_, n_}, links_, Zeros::left_lower);
  multiply(links_.block().transposed(), links_.block(), {n_, size_, n_}, covariance_);
  const double overlap = dot(z, z), bend = polynomial(derivative(slope), overlap);
  for (Index i = 0; i < n_; ++i) {
    for (Index j = 0; j < n_; ++j) covariance_[i][j] = bend * z[i] * z[j] - covariance_[i][j];
    covariance_[i][i] += polynomial(slope, overlap);
  }
}

std::vector<PredictiveCovariance> GaussianProcess::predictive_covariances(
    const std::vector<Vector>& candidates) {
  const Index count = static_cast<Index>(candidates.size());
  for (Index j = 0; j < n_; ++j) {
    for (Index c = 0; c < kLanes; ++c) small_[j][c] = c < count ? candidates[c][j] : 0;
  }
  multiply(points_.block(), small_.block(), {size_, n_, kLanes}, panel_);
  map_polynomial(variances_, panel_[0], size_ * kLanes);
  multiply(root_.block(), panel_.block(), {size_, size_, kLanes}, whitened_panel_,
           Zeros::left_lower);
  double explained[kLanes];
  sum_squares(whitened_panel_, size_, explained);
  multiply(links_.block().transposed(), whitened_panel_.block(), {n_, size_, kLanes}, small_);

  const Series slope = derivative(variances_);
  std::vector<PredictiveCovariance> out;
  out.reserve(count);
  for (Index c = 0; c < count; ++c) {
    const Vector& z = candidates[c];
    const double prior = polynomial(variances_, dot(z, z));
    out.push_back({std::abs(prior - explained[c]) + kJitter * prior, z});
    scale(polynomial(slope, dot(z, focus_)), out[c].link);
    for (Index j = 0; j < n_; ++j) out[c].link[j] -= small_[j][c];
  }
  return out;
}

Diagnosis GaussianProcess::diagnose() {
  const Index count = size_;
  Diagnosis out{{}, Vector(padded(count)), Vector(count), Vector(count)};
  std::copy_n(weights_.begin(), count, out.weights.begin());
  multiply(root_.block().transposed(), links_.block(), {count, count, n_}, wide_,
           Zeros::left_upper);
  for (Index i = 0; i < count; ++i) out.leverages[i] = dot(wide_[i], wide_[i], n_);

  // One panel of the lower triangle of K^-1 = R' R at a time.
  for (Index first = 0; first < count; first += kLanes) {
    const Index rows = count - first, square_rows = std::min(rows, kLanes);
    const Block corner = root_.block(first, first);
    multiply(corner.transposed(), corner, {rows, rows, kLanes}, whitened_panel_, Zeros::left_upper);
    multiply(points_.block(first), coordinates_.block(0, first), {rows, n_, kLanes}, panel_);
    for (Index i = 0; i < square_rows; ++i) {
      out.precisions[first + i] = whitened_panel_[i][i];
      std::fill(panel_[i] + square_rows, panel_[i] + kLanes, 0.0);
    }
    const double* w = out.weights.data() + first;
    add_moments(panel_[0], whitened_panel_[0], w, w, square_rows, 1, out.terms);
    if (rows > kLanes) {
      add_moments(panel_[kLanes], whitened_panel_[kLanes], w + kLanes, w, rows - kLanes, 2,
                  out.terms);
    }
  }
  for (int d = 0; d <= kDegree; ++d) {
    out.terms[d].observed *= variances_[d], out.terms[d].expected *= variances_[d];
  }
  return out;
}

void GaussianProcess::serialize(Archive& archive) {
  allocate();
  archive.bounded(size_, 0, capacity_);
  archive.fixed(variances_, focus_);
  for (Vector* column : {&values_, &nuggets_, &whitened_, &weights_}) {
    archive.doubles(column->data(), size_);
  }
  points_.serialize(archive, size_, n_);
  links_.serialize(archive, size_, n_);
  covariance_.serialize(archive, n_, n_);
  for (Index i = 0; i < size_; ++i) {
    archive.doubles(root_[i], i + 1);
    for (Index j = 0; j < n_; ++j) coordinates_[j][i] = points_[i][j];
  }
}

}  // namespace pydfo::detail::automatic
