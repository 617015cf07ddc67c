#include "pydfo/barycenter/estimate.hpp"

#include <algorithm>
#include <cmath>

#include "methods/barycenter/accumulator.hpp"
#include "methods/barycenter/checks.hpp"
#include "methods/barycenter/kernels.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::barycenter {

using namespace detail::barycentric;
using detail::Archive;
using detail::fail;

namespace {

constexpr std::string_view kArchiveKind = "barycent";
// The covariance of noise_moments takes 8 n^2 bytes: 2 GiB here.
constexpr Index kLargestCovariance = 1 << 14;
// Points and coordinates per matrix product there: more run faster, until they leave the cache.
constexpr Index kMomentBlock = 128;

void check_point(VectorView point, Index row) {
  for (Index j = 0; j < point.size(); ++j) {
    if (std::isfinite(point[j])) continue;
    fail("points[", row, ", ", j, "] is ", point[j],
         ": a point must be finite, unless its value is not, which leaves it out");
  }
}

void check_origin(VectorView origin, VectorView lowest) {
  for (Index j = 0; j < std::min(origin.size(), lowest.size()); ++j) {
    if (lowest[j] >= origin[j]) continue;
    fail("a point has ", lowest[j], " as coordinate ", j, ", below the origin's ", origin[j],
         ": lower the origin, or leave it out");
  }
}

}  // namespace

struct Barycenter::State {
  Accumulator sums;  // Has no coordinates until a point or the origin says how many.
  double forgetting;
  Vector origin;

  void check_dimension(Index n) const {
    if (n == 0) fail("points have no coordinates: they need at least one");
    if (sums.n() != 0 && sums.n() != n) {
      fail("points have ", n, " coordinates, and the barycenter has n = ", sums.n(),
           ": all points, and the origin, must have the same length");
    }
  }
  void set_dimension(Index n) {
    if (sums.n() == 0) sums = Accumulator(n, sums.nu());
  }
};

Barycenter::Barycenter(Complex nu, double forgetting, VectorView origin)
    : state_(new State{{origin.size(), nu}, forgetting, {origin.begin(), origin.end()}}) {
  check_nu(nu);
  check_forgetting(forgetting);
  for (double entry : origin) {
    if (!std::isfinite(entry)) fail("origin holds ", entry, ": every entry must be finite");
  }
}

Barycenter::Barycenter(const Barycenter& other) : state_(new State(*other.state_)) {}

Barycenter& Barycenter::operator=(const Barycenter& other) {
  *state_ = *other.state_;
  return *this;
}

Barycenter::~Barycenter() = default;

void Barycenter::add(VectorView point, double value, std::optional<double> forgetting) {
  state_->check_dimension(point.size());
  const double factor = forgetting.value_or(state_->forgetting);
  check_forgetting(factor);
  if (std::isfinite(value)) {
    check_point(point, 0);
    if (nu().imag() != 0) check_origin(state_->origin, point);
  }
  state_->set_dimension(point.size());
  state_->sums.forget(std::log(factor));
  state_->sums.add(point.data(), value);
}

void Barycenter::add(MatrixView points, VectorView values, VectorView forgetting) {
  const Index rows = points.rows();
  if (values.size() != rows) {
    fail("values has ", values.size(), " entries for ", rows,
         " points: give one point per row, and one value for each");
  }
  if (forgetting.size() > 1 && forgetting.size() != rows) {
    fail("forgetting has ", forgetting.size(), " entries for ", rows, " points: give 1 or ", rows);
  }
  for (double factor : forgetting) check_forgetting(factor);
  if (forgetting.size() == 0) forgetting = {&state_->forgetting, 1};
  if (rows == 0) return;
  if (rows == 1) return add(points.row(0), values[0], forgetting[0]);
  state_->check_dimension(points.cols());

  State next = *state_;
  next.set_dimension(points.cols());
  if (!next.sums.add(points, values.data(), forgetting)) {
    for (Index i = 0; i < rows; ++i) {
      if (std::isfinite(values[i])) check_point(points.row(i), i);
    }
    fail("points changed while they were being read: do not write to them from another thread");
  }
  check_origin(next.origin, next.sums.lowest_coordinates());
  *state_ = std::move(next);
}

void Barycenter::merge(const Barycenter& other) {
  const State& theirs = *other.state_;
  if (other.nu() != nu()) {
    const auto refuse = [](auto own, auto others) {
      fail("cannot merge barycenters with different nu, ", own, " and ", others,
           ": their weights do not compare. Give both the same nu");
    };
    if (nu().imag() == 0 && other.nu().imag() == 0) refuse(nu().real(), other.nu().real());
    refuse(nu(), other.nu());
  }
  const Index n = theirs.sums.n();
  if (n == 0) return;
  if (state_->sums.n() != 0 && state_->sums.n() != n) {
    fail("cannot merge barycenters of different dimension, n = ", state_->sums.n(), " and n = ", n,
         ": their points must have the same length");
  }
  if (theirs.sums.is_complex() && theirs.origin != state_->origin) {
    fail("cannot merge barycenters with different origins: give both the same origin, or neither");
  }
  state_->set_dimension(n);
  state_->sums.merge(theirs.sums);
}

void Barycenter::set_nu(Complex new_nu, std::optional<double> value) {
  check_nu(new_nu);
  if (value && !std::isfinite(*value)) fail("value is ", *value, ": it must be finite");
  Accumulator& sums = state_->sums;
  if (sums.count() == 0) {
    sums = Accumulator(sums.n(), new_nu);
  } else if ((new_nu.imag() != 0) != sums.is_complex()) {
    fail("nu cannot change between real and complex once points are added: start a new barycenter");
  } else {
    sums.set_nu(new_nu, value.value_or(sums.lowest_value()));
  }
}

Vector Barycenter::x() const {
  if (count() == 0) {
    fail("the barycenter is empty: it needs at least one point with a finite value");
  }
  Vector x(state_->sums.n());
  if (!state_->sums.locate(state_->origin.empty() ? nullptr : state_->origin.data(), x.data())) {
    fail("the complex mass vanishes, as the weights cancel: give nu a larger real part or a ",
         "smaller imaginary part, or add points");
  }
  return x;
}

Complex Barycenter::log_mass() const { return state_->sums.log_mass(); }
Complex Barycenter::nu() const { return state_->sums.nu(); }
double Barycenter::forgetting() const { return state_->forgetting; }
Count Barycenter::count() const { return state_->sums.count(); }

std::string Barycenter::save() const {
  Archive archive(kArchiveKind);
  bool is_complex = nu().imag() != 0;
  archive.length(state_->sums.n());
  archive(is_complex, state_->forgetting);
  archive.resizable(state_->origin);
  archive(state_->sums);
  return archive.finish_writing();
}

Barycenter Barycenter::load(std::string_view bytes) {
  Archive archive(kArchiveKind, bytes);
  Barycenter loaded(1);
  State& state = *loaded.state_;
  bool is_complex = false;
  const Index n = archive.length(0);
  archive(is_complex, state.forgetting);
  archive.resizable(state.origin);
  state.sums = Accumulator(n, Complex(1, is_complex));
  archive(state.sums);
  archive.require(state.origin.empty() || static_cast<Index>(state.origin.size()) == n);
  archive.finish_reading();
  return loaded;
}

Vector estimate(MatrixView points, VectorView values, Complex nu, VectorView forgetting,
                VectorView origin) {
  Barycenter barycenter(nu, 1, origin);
  barycenter.add(points, values, forgetting);
  return barycenter.x();
}

// With weights w that sum to 1 and d = x - barycenter, (13) is barycenter - (nu noise)^2 sum w^2 d
// and (14) is (nu noise)^2 sum w^2 d d'. In this form nothing cancels.
Moments noise_moments(MatrixView points, VectorView values, double nu, double noise) {
  if (!(noise >= 0 && std::isfinite(noise))) {
    fail("noise is ", noise, ": it is a standard deviation, finite and not negative");
  }
  const Index n = points.cols();
  if (n > kLargestCovariance) {
    fail("points have ", n, " coordinates, and the covariance is limited to ", kLargestCovariance);
  }
  const Vector center = estimate(points, values, nu);
  double lowest = std::numeric_limits<double>::max(), mass = 0;
  for (double value : values) lowest = std::isfinite(value) ? std::min(lowest, value) : lowest;
  const auto weight = [&](double value) {
    return std::isfinite(value) ? std::exp(-scaled_difference(nu, value, lowest)) : 0;
  };
  for (double value : values) mass += weight(value);

  Moments moments{center, Matrix(n, n)};
  Eigen::Map<detail::MatrixXd> covariance(moments.covariance.data(), n, n);
  for (Index first = 0; first < points.rows(); first += kMomentBlock) {
    detail::MatrixXd pulls(std::min(kMomentBlock, points.rows() - first), n);
    for (Index i = 0; i < pulls.rows(); ++i) {
      const double gain = weight(values[first + i]) / mass * nu * noise;
      for (Index j = 0; j < n; ++j) {
        pulls(i, j) = gain == 0 ? 0 : gain * (points(first + i, j) - center[j]);
        moments.mean[j] -= gain * pulls(i, j);
      }
    }
    for (Index j = 0; j < n; j += kMomentBlock) {  // One triangle, by blocks.
      const Index width = std::min(kMomentBlock, n - j);
      covariance.block(j, j, width, n - j) +=
          detail::transposed_product(pulls.middleCols(j, width), pulls.rightCols(n - j));
    }
  }
  for (Index j = 0; j < n; ++j) {
    for (Index k = 0; k < j; ++k) covariance(j, k) = covariance(k, j);
  }
  return moments;
}

}  // namespace pydfo::barycenter
