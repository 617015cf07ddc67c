#include "methods/composite/model/model.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// The least error of a site, as a share of its prior variance.
constexpr double kJitter = 1e-11;
// A slope that no site shows has a prior of this many times the largest change that they do show.
constexpr double kWidest = 1e4;
// Keeps every power in the covariance finite.
constexpr double kFarthest = 1e8;
// A site is an outlier at this many deviations. Random noise may have a tail that counts.
constexpr double kSurprising = 5, kWild = 15;

}  // namespace

Model::Model(const Sites& sites, const Prior& prior, const Frame& frame, const VectorXd& centre)
    : sites_(sites), frame_(frame), centre_(centre), n_(frame.dimension()) {
  for (int part = 0; part < kParts; ++part) variances_[part] = square(prior[Part(part)]);
  for (const Site& site : sites) stated_ += site.stated / site.count / sites.size();
  place();
  solve(covariances());
}

void Model::place() {
  const Index size = sites_.size(), m = sites_.residuals();
  MatrixXd moves(centre_.size(), size);
  for (Index i = 0; i < size; ++i) moves.col(i) = sites_[i].x - centre_;
  points_ = product(frame_.inverse, moves);
  for (Index i = 0; i < size; ++i) points_.col(i) *= std::fmin(kFarthest / point(i).norm(), 1);
  overlaps_ = transposed_product(points_, points_);
  Index nearest = 0;
  overlaps_.diagonal().minCoeff(&nearest);
  coefficients_ = MatrixXd::Zero(m, n_ + 1);
  coefficients_.col(0) = sites_[nearest].mean;
  values_.resize(m, size), changes_.resize(size);
  for (Index i = 0; i < size; ++i) {
    values_.col(i) = sites_[i].mean - sites_[nearest].mean;
    changes_[i] = values_.col(i).squaredNorm() / m;
  }
}

double Model::kernel(double t) const {
  const Parts& v = variances_;
  return t * t * (v[quadratic] + t * (v[cubic] + t * (v[quartic] + t * v[quintic])));
}

double Model::kernel_slope(double t) const {
  const Parts& v = variances_;
  return t * (2 * v[quadratic] + t * (3 * v[cubic] + t * (4 * v[quartic] + t * (5 * v[quintic]))));
}

double Model::seed_covariance(double t) const { return variances_[offset] + variances_[tilt] * t; }

double Model::own_noise(double size) const {
  return variances_[additive] + variances_[relative] * size + variances_[stated] * stated_;
}

// The parts that are a site's own, as variances of its mean.
Parts Model::errors_of(Index i) const {
  const Site& site = sites_[i];
  const double repeats = sites_.random() ? site.count : 1, t = overlaps_(i, i);
  Parts errors{};
  errors[tail] = variances_[tail] * square(t * t * t);
  errors[misfit] = variances_[misfit] * changes_[i];
  errors[additive] = variances_[additive] / repeats;
  errors[relative] = variances_[relative] * site.size / repeats;
  errors[stated] = variances_[stated] * site.stated / square(repeats);
  return errors;
}

double Model::noise_of(Index i) const {
  const Parts errors = errors_of(i);
  return errors[additive] + errors[relative] + errors[stated];
}

double Model::sharing(Index i, Index j) const {
  return sites_[j].shared[i] / (sites_[j].count * sites_[i].count);
}

MatrixXd Model::covariances() const {
  MatrixXd matrix = overlaps_.unaryExpr([this](double t) { return kernel(t); });
  const VectorXd squares = overlaps_.diagonal();
  for (Index j = 0; j < size(); ++j) {
    matrix.col(j) += variances_[bowl] * squares[j] * squares;
    for (Index i = j; sites_.seeded() && i < size(); ++i) {
      matrix(i, j) += sharing(i, j) * seed_covariance(overlaps_(i, j));
    }
    matrix(j, j) *= 1 + kJitter;
    for (double error : errors_of(j)) matrix(j, j) += error;
    matrix(j, j) += square(sites_[j].outlier);
  }
  return matrix;
}

// Gram and Schmidt's method, twice over, since the sites' precisions span many decades.
void Model::solve(MatrixXd matrix) {
  const Index size = this->size(), terms = n_ + 1;
  const double widest = kWidest * std::sqrt(changes_.maxCoeff() + matrix.diagonal().minCoeff());
  if (!cholesky_in_place(matrix)) return;
  root_ = invert_lower(matrix);
  MatrixXd linear(size, terms);
  linear << VectorXd::Ones(size), points_.transpose();
  whitened_ = product(root_, linear);

  MatrixXd basis(size + terms, terms), factor = MatrixXd::Zero(terms, terms);
  basis << whitened_, MatrixXd::Identity(terms, terms) / widest;
  for (Index j = 0; j < terms; ++j) {
    for (int pass = 0; pass < 2; ++pass) {
      for (Index k = 0; k < j; ++k) {
        const double overlap = dot(&basis(0, k), &basis(0, j), basis.rows());
        add_scaled(-overlap, &basis(0, k), basis.rows(), &basis(0, j));
        factor(j, k) += overlap;
      }
    }
    basis.col(j) /= factor(j, j) = basis.col(j).norm();
  }
  const MatrixXd spread = invert_lower(factor);
  covariance_ = transposed_product(spread, spread);
  estimator_ = product(transposed_product(root_, basis.topRows(size)), spread);
  const MatrixXd fitted = product(values_, estimator_);
  coefficients_ += fitted;
  surprises_ = product(values_ - product(fitted, linear.transpose()), root_.transpose());
  weights_ = product(surprises_, root_);
  bowls_ = weights_ * VectorXd(variances_[bowl] * overlaps_.diagonal());
  sound_ = std::isfinite(coefficients_.sum() + covariance_.sum() + weights_.sum());
}

VectorXd Model::residuals_at(const VectorXd& z, Count seed) const {
  const VectorXd t = points_.transpose() * z;
  VectorXd k = t.unaryExpr([this](double overlap) { return kernel(overlap); });
  for (Index i = 0; seed != kNoSeed && i < size(); ++i) {
    k[i] += sites_.share_with(i, seed) * seed_covariance(t[i]);
  }
  return level() + jacobian() * z + weights_ * k + bowls_ * z.squaredNorm();
}

MatrixXd Model::jacobian_at(const VectorXd& z) const {
  if (z.isZero(0)) return jacobian();
  const VectorXd t = points_.transpose() * z;
  const VectorXd slopes = t.unaryExpr([this](double overlap) { return kernel_slope(overlap); });
  MatrixXd bent = jacobian() + product(weights_, slopes.asDiagonal() * points_.transpose());
  bent.noalias() += (2 * bowls_) * z.transpose();
  return bent;
}

MatrixXd Model::curvature_at(const VectorXd& z, const VectorXd& weights) const {
  const Parts& v = variances_;
  const Eigen::ArrayXd t = points_.transpose() * z;
  const VectorXd bends =
      (weights_.transpose() * weights).array() *
      (2 * v[quadratic] + t * (6 * v[cubic] + t * (12 * v[quartic] + t * (20 * v[quintic]))));
  MatrixXd sum = product(points_, bends.asDiagonal() * points_.transpose());
  sum.diagonal().array() += 2 * weights.dot(bowls_);
  return sum;
}

Model::Prediction Model::predict(const VectorXd& x, Count seed) const {
  const VectorXd z = local(x);
  const Prospect there = prospect(z, seed, seed != kNoSeed);
  const double unknown = std::max(there.covariance(0, 0) - there.noise[0], 0.0);
  VectorXd links = there.links.col(0);
  Prediction out{residuals_at(z), {}, unknown + links.dot(covariance_ * links), 0, there.noise[0]};
  out.of_seed =
      seed == kNoSeed ? VectorXd::Zero(residuals()) : VectorXd(residuals_at(z, seed) - out.mean);
  links[0] -= 1;
  out.change_variance = unknown + links.dot(covariance_ * links);
  if (const Index i = sites_.find(x); i >= 0) {
    const Parts errors = errors_of(i);
    out.mean += (errors[tail] + errors[misfit] + square(sites_[i].outlier)) * weights_.col(i);
    const double own =
        noise_of(i) + (sites_.seeded() ? sharing(i, i) * seed_covariance(z.squaredNorm()) : 0);
    out.variance = std::min(out.variance, own);
    out.change_variance = std::min(out.change_variance, own + covariance_(0, 0));
  }
  return out;
}

bool Model::explains_much() const {
  constexpr double kDeviations = 4;
  const VectorXd mean = values_.rowwise().mean();
  double squares = 0;
  for (Index i = 0; i < size(); ++i) {
    const double seeds = sites_.seeded() ? sharing(i, i) * seed_covariance(overlaps_(i, i)) : 0;
    squares += (values_.col(i) - mean).squaredNorm() / residuals() / (noise_of(i) + seeds);
  }
  return squares > 2 * size() + kDeviations * std::sqrt(2 * size());
}

Model::Prospect Model::prospect(const MatrixXd& z, Count seed, Index sharing) const {
  const MatrixXd to_sites = transposed_product(points_, z), among = transposed_product(z, z);
  const auto of_function = [this](double t) { return kernel(t); };
  const auto of_seed = [this](double t) { return seed_covariance(t); };
  MatrixXd cross = to_sites.unaryExpr(of_function);
  Prospect out{among.unaryExpr(of_function), MatrixXd(n_ + 1, z.cols()), VectorXd(z.cols())};
  for (Index c = 0; c < z.cols(); ++c) {
    cross.col(c) += variances_[bowl] * among(c, c) * overlaps_.diagonal();
    out.covariance.col(c) += variances_[bowl] * among(c, c) * among.diagonal();
  }
  bool known = false;  // Whether the seed is.
  if (!sites_.seeded()) sharing = 0;
  for (Index i = 0; sharing > 0 && i < size(); ++i) {
    const double share = sites_.share_with(i, seed);
    cross.row(i).head(sharing) += share * to_sites.row(i).head(sharing).unaryExpr(of_seed);
    known |= share > 0;
  }
  out.covariance.topLeftCorner(sharing, sharing) +=
      among.topLeftCorner(sharing, sharing).unaryExpr(of_seed);
  const MatrixXd v = product(root_, cross), changes = product(jacobian(), z);
  for (Index c = 0; c < z.cols(); ++c) {
    const double t = among(c, c), m = static_cast<double>(residuals());
    const double own = own_noise((level() + changes.col(c)).squaredNorm() / m);
    out.covariance(c, c) *= 1 + kJitter;
    out.covariance(c, c) += own + (c < sharing ? 0 : of_seed(t)) +
                            variances_[tail] * square(t * t * t) +
                            variances_[misfit] * changes.col(c).squaredNorm() / m;
    out.noise[c] = own + (c < sharing && known ? 0 : of_seed(t));
  }
  out.covariance -= transposed_product(v, v);
  out.links << Eigen::RowVectorXd::Ones(z.cols()), z;
  out.links -= transposed_product(whitened_, v);
  return out;
}

// Left out, site i would be missed by w_i / P_ii, with the variance 1 / P_ii, where P is the
// precision. Returns the credit of each site, which is below 1 for an outlier.
VectorXd Model::diagnose_sites(const MatrixXd& moments, const MatrixXd& precision,
                               Diagnosis& out) const {
  Parts &observed = out.agreement.observed, &expected = out.agreement.expected;
  const double limit = square(sites_.random() ? kWild : kSurprising);
  VectorXd credit(size());
  for (Index i = 0; i < size(); ++i) {
    const Site& site = sites_[i];
    const double own = std::max(precision(i, i), kJitter * root_.col(i).squaredNorm());
    const double usual = std::max(1 / own - square(site.outlier), 0.0);
    out.outliers[i] = std::sqrt(std::fmax(moments(i, i) / square(own) / limit - usual, 0));
    out.influences[i] = std::fmax(out.influences[i] / own, 0);
    out.sizes[i] = denoised(i).squaredNorm() / residuals() +
                   std::max(noise_of(i) * (1 - noise_of(i) * own), 0.0);
    credit[i] = std::fmin(std::sqrt(limit * own / moments(i, i)), 1);

    // Repeats speak for the noise too. `one` is the variance of one of them.
    const Parts errors = errors_of(i);
    const double one = site.count * noise_of(i) + seed_covariance(overlaps_(i, i));
    const auto tally = [&](Part part, double of_mean, double of_one) {
      observed[part] += of_mean * square(credit[i]) * moments(i, i);
      expected[part] += of_mean * own;
      if (!sites_.random() || site.count == 1) return;
      observed[part] += of_one / one * std::min(site.scatter / one, limit * site.count);
      expected[part] += of_one / one * (site.count - 1);
    };
    for (Part part : {tail, misfit}) tally(part, errors[part], 0);
    for (Part part : {additive, relative, stated}) {
      tally(part, errors[part], site.count * errors[part]);
    }
    tally(offset, 0, variances_[offset]), tally(tilt, 0, variances_[tilt] * overlaps_(i, i));
  }
  return credit;
}

// The precision is that of what the linear terms cannot explain.
Diagnosis Model::diagnose(const MatrixXd& stakes) const {
  const Index size = this->size();
  MatrixXd due =
      transposed_product(root_, root_) - product(estimator_, transposed_product(whitened_, root_));
  MatrixXd seen = transposed_product(weights_, weights_) / residuals();
  Diagnosis out;
  out.influences = product(estimator_, stakes).cwiseProduct(estimator_).rowwise().sum();
  out.outliers.resize(size), out.sizes.resize(size);
  const VectorXd credit = diagnose_sites(seen, due, out);
  seen = credit.asDiagonal() * seen * credit.asDiagonal();

  Agreement pairs;
  for (Index j = 0; j < size; ++j) {
    for (Index i = j; i < size; ++i) {
      const double twice = i == j ? 1 : 2, t = overlaps_(i, j);
      const auto tally = [&](int part, double covariance) {
        pairs.observed[part] += covariance * seen(i, j),
            pairs.expected[part] += covariance * due(i, j);
      };
      double power = twice * t;
      for (int d = quadratic; d < tail; ++d) tally(d, power *= t);
      tally(bowl, twice * overlaps_(i, i) * overlaps_(j, j));
      if (sites_.seeded())
        tally(offset, twice * sharing(i, j)), tally(tilt, twice * sharing(i, j) * t);
    }
  }
  for (int part = 0; part < kParts; ++part) {
    out.agreement.observed[part] += variances_[part] * pairs.observed[part];
    out.agreement.expected[part] += variances_[part] * pairs.expected[part];
  }

  MatrixXd slopes = overlaps_.unaryExpr([this](double t) { return kernel_slope(t); });
  slopes.diagonal().array() += 6 * variances_[tail] *
                               overlaps_.diagonal().array().square().square() *
                               overlaps_.diagonal().array();
  for (MatrixXd* moments : {&seen, &due}) {
    const VectorXd of_bowl = *moments * VectorXd(2 * variances_[bowl] * overlaps_.diagonal());
    moments->array() *= slopes.array(), moments->diagonal() += of_bowl;
  }
  const MatrixXd rows = points_.transpose();
  out.bends_seen = product(product(points_, seen), rows);
  out.bends_due = product(product(points_, due), rows);
  return out;
}

MatrixXd Model::error_pattern() const {
  const double total = surprises_.squaredNorm() / residuals();
  return size() > 2 * n_ + 2 && total > 0 ? MatrixXd(surprises_ / std::sqrt(total)) : MatrixXd();
}

}  // namespace pydfo::detail::composite
