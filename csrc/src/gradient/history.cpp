#include "gradient/history.hpp"

#include <algorithm>
#include <cmath>

#include "base/errors.hpp"
#include "method/failure.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr Index kPointsPerVariable = 40, kSmallestModel = 60;
// In units where f bends by its noise over a distance of 1, and over the cloud's radius. More keeps
// the noise of close points out of the Hessian, and flattens it.
constexpr double kSmoothing = 30;

}  // namespace

void History::add(const double* x, double value) {
  if (!std::isfinite(value)) return;
  if (first() > capacity_ / 4) {
    Samples newest(n_);
    for (Index j = first(); j < samples_.size(); ++j)
      newest.add(samples_.point(j), samples_.value(j));
    samples_ = std::move(newest);
  }
  samples_.add(x, value);
}

std::vector<Index> History::nearest(const BasePoint& base, const Vector& unit) const {
  const auto wanted = static_cast<std::size_t>(std::clamp(
      kPointsPerVariable * static_cast<Index>(base.free.size()), kSmallestModel, kLargestModel));
  std::vector<std::pair<double, Index>> distances;
  for (Index j = 0; j < size(); ++j) {
    if (is_failure_of_either_sign(values()[j], base.values[0])) continue;
    const double* point = samples_.point(first() + j);
    double distance = 0;
    for (Index i = 0; i < n_; ++i) {
      const double offset = (point[i] - base.x[i]) / unit[i];
      distance += offset * offset;
    }
    if (std::isfinite(distance)) distances.emplace_back(distance, j);
  }
  if (distances.size() > wanted) {
    std::nth_element(distances.begin(), distances.begin() + wanted, distances.end());
    distances.resize(wanted);
  }
  std::vector<Index> rows;
  for (const auto& entry : distances) rows.push_back(entry.second);
  std::sort(rows.begin(), rows.end());
  return rows;
}

LocalModel History::fit(const BasePoint& base, const Vector& unit,
                        const ModelSettings& settings) const {
  Samples chosen(n_);
  for (const Index j :
       settings.filter ? settings.filter(points(), values(), base.x) : nearest(base, unit)) {
    if (j < 0 || j >= size()) fail("filter chose row ", j, " of ", size(), ": rows count from 0");
    chosen.add(samples_.point(first() + j), values()[j]);
  }
  // With fewer points, there is nothing to see but a plane.
  if (chosen.size() <= 2 * static_cast<Index>(base.free.size())) return {};
  LocalModel model = settings.fit ? settings.fit(chosen.points(), chosen.values(), base.x)
                                  : fit_spline(base, unit, chosen, settings.cholesky);
  const Index slopes = static_cast<Index>(model.gradient.size()), rows = model.hessian.rows();
  if ((slopes != 0 && slopes != n_) || (rows != 0 && rows != n_) || model.hessian.cols() != rows) {
    fail("model gave derivatives of the wrong shape: for ", n_, " variables, the gradient has ", n_,
         " entries and the Hessian is ", n_, " by ", n_);
  }
  if (!all_finite(model.gradient) || !all_finite({model.hessian.data(), rows * rows})) return {};
  return model;
}

LocalModel History::fit_spline(const BasePoint& base, const Vector& unit, const Samples& chosen,
                               const simplex::Cholesky& cholesky) const {
  const auto count = static_cast<Index>(base.free.size());
  Matrix offsets(chosen.size(), count);
  Vector changes(chosen.size());
  double squares = 0;
  for (Index j = 0; j < chosen.size(); ++j) {
    changes[j] = chosen.value(j) - base.values[0];
    for (Index a = 0; a < count; ++a) {
      const Index i = base.free[a];
      offsets(j, a) = (chosen.point(j)[i] - base.x[i]) / unit[i];
      squares += offsets(j, a) * offsets(j, a);
    }
  }
  const double radius = std::sqrt(squares / static_cast<double>(chosen.size()));
  if (!(radius > 0 && radius < 1e50) || !all_finite(changes)) return {};
  const simplex::GlobalModel spline(offsets, changes, kSmoothing / radius, cholesky);
  const Vector origin(count), gradient = spline.gradient(origin);
  const Matrix hessian = spline.hessian(origin);
  LocalModel model{Vector(n_), Matrix(n_, n_)};
  for (Index a = 0; a < count; ++a) {
    const Index i = base.free[a];
    model.gradient[i] = gradient[a] / unit[i];
    for (Index b = 0; b < count; ++b)
      model.hessian(i, base.free[b]) = hessian(a, b) / unit[i] / unit[base.free[b]];
  }
  return model;
}

}  // namespace pydfo::detail::derivative
