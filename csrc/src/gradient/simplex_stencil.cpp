#include "gradient/simplex_stencil.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail::derivative {
namespace {

// Rounding bends the difference vectors where a step is under this share of |x|. It does not harm a
// forward difference, which divides by the step that was taken.
constexpr double kFinestStep = 1e-10;

}  // namespace

SimplexStencil::SimplexStencil(const BasePoint& base, MatrixView hessian, double noise,
                               Vector longest)
    : base_(base), noise_(noise), longest_(std::move(longest)), point_(base.x) {
  for (const Index i : base.free) {
    const bool inside = std::min(base.room(i, -1), base.room(i, 1)) > 0;
    if (inside && longest_[i] > kFinestStep * std::abs(base.x[i])) members_.push_back(i);
  }
  while (!members_.empty()) {
    build(hessian);
    std::vector<bool> fits(members_.size(), true);
    for (Index j = 0; j < size(); ++j) {
      set_->column(j, column_.data());
      for (Index m = 0; m < size(); ++m) {
        const double move = column_[m] * longest_[members_[m]];
        if (std::abs(move) > base.room(members_[m], move)) fits[m] = false;
      }
    }
    std::vector<Index> kept;
    for (Index m = 0; m < size(); ++m) {
      if (fits[m]) kept.push_back(members_[m]);
    }
    if (kept.size() == members_.size()) break;
    members_ = std::move(kept);
  }
}

void SimplexStencil::build(MatrixView hessian) {
  const Index count = size();
  const double unit = noise_ > 0 ? noise_ : 1;
  scaled_hessian_ = Matrix(count, count);
  for (Index a = 0; a < count; ++a) {
    for (Index b = 0; b <= a; ++b) {
      const Index i = members_[a], j = members_[b];
      const double entry = (hessian(i, j) + hessian(j, i)) / 2 * longest_[i] * longest_[j] / unit;
      scaled_hessian_(a, b) = scaled_hessian_(b, a) = std::clamp(entry, -1e30, 1e30);
    }
  }
  set_.emplace(scaled_hessian_, noise_ / unit, 1.0);
  column_.resize(count);
}

const double* SimplexStencil::along(Index i, double factor) {
  set_->column(i, column_.data());
  for (std::size_t m = 0; m < members_.size(); ++m) {
    point_[members_[m]] = base_.moved(members_[m], factor * column_[m] * longest_[members_[m]]);
  }
  return point_.data();
}

void SimplexStencil::tell(const double* values) {
  differences_ = Matrix(base_.outputs, size());
  complete_ = true;
  for (Index j = 0; j < size(); ++j) {
    for (Index k = 0; k < base_.outputs; ++k) {
      const double value = values[j * base_.outputs + k];
      differences_(k, j) = value - base_.values[k];
      if (!std::isfinite(differences_(k, j))) complete_ = false;
    }
  }
  told_ = true;
}

void SimplexStencil::write(JacobianResult& result, double misfit, const Shape& shape) const {
  const Vector bias = set_->bias(), variances = set_->unit_variances();
  for (Index k = 0; k < base_.outputs; ++k) {
    const Vector slopes = set_->gradient(differences_.row(k));
    const double noise = base_.noise_of(k), bias_unit = noise_ > 0 ? noise : 1;
    for (std::size_t m = 0; m < members_.size(); ++m) {
      const Index i = members_[m];
      const double spread =
          base_.error_widening(k) * noise * std::sqrt(variances[m] * (1 + misfit * misfit / 4));
      result.df(k, i) = slopes[m] / longest_[i];
      // The span of a forward difference with the same variance.
      const double span = std::sqrt(2 / variances[m]) * longest_[i];
      result.error(k, i) = std::hypot(std::hypot(bias[m] * bias_unit, spread) / longest_[i],
                                      shape.walk_error(base_, k, result.df(k, i), span));
    }
  }
}

double SimplexStencil::room_behind(Index i) {
  set_->column(i, column_.data());
  double room = kInfinity;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const double move = -column_[m] * longest_[members_[m]];
    if (move != 0) room = std::min(room, base_.room(members_[m], move) / std::abs(move));
  }
  return room;
}

double SimplexStencil::misfit(Index i, double back, double value) {
  set_->column(i, column_.data());
  double predicted = 0;
  for (Index a = 0; a < scaled_hessian_.rows(); ++a) {
    for (Index b = 0; b < scaled_hessian_.rows(); ++b) {
      predicted += column_[a] * scaled_hessian_(a, b) * column_[b];
    }
  }
  // f(x - b s) + b f(x + s) - (1 + b) f(x) = b (1 + b) s' H s / 2.
  const double measured =
      2 * (value - base_.values[0] + back * differences_(0, i)) / (back * (1 + back));
  return measured / (noise_ > 0 ? noise_ : 1) - predicted;
}

}  // namespace pydfo::detail::derivative
