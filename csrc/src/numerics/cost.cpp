#include "numerics/cost.hpp"

#include "base/constants.hpp"
#include "base/errors.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// The share of slope / residual that a weight keeps. All of it never overshoots, and is slow.
constexpr double kLeastWeight = 0.3;

}  // namespace

Cost::Cost(const LeastSquares& settings) : loss_(settings.loss), scale_(settings.f_scale) {
  if (loss_ < Loss::linear || loss_ > Loss::arctan) fail("loss is none of those in pydfo::Loss");
  if (!(scale_ > 0 && std::isnormal(square(scale_)))) {
    fail("f_scale is ", scale_, ": give the positive size of a residual that is not an outlier");
  }
}

Cost::Term Cost::term(double r) const {
  const double z = square(r / scale_), half = square(scale_) / 2;
  switch (loss_) {
    case Loss::soft_l1: {
      const double root = z < kInfinity ? std::sqrt(1 + z) : std::abs(r / scale_), share = 1 / root;
      return {r / (1 + root) * r, r * share, share * share * share};
    }
    case Loss::huber:
      if (!(z > 1)) break;
      return {scale_ * std::abs(r) - half, std::copysign(scale_, r), 0};
    case Loss::cauchy:
      return {half * std::log1p(z), r / (1 + z), (2 / (1 + z) - 1) / (1 + z)};
    case Loss::arctan: {
      const double share = 1 / (1 + z * z);
      return {half * std::atan(z), r * share, share * (4 * share - 3)};
    }
    case Loss::linear:
      break;
  }
  return {r * r / 2, r, 1};
}

double Cost::weight(double r, const Term& at) {
  return r == 0 ? 1 : std::max(at.bend, kLeastWeight * at.slope / r);
}

double Cost::operator()(VectorView residuals) const {
  if (linear()) return dot(residuals.data(), residuals.data(), residuals.size()) / 2;
  double sum = 0;
  for (double r : residuals) sum += std::isfinite(r) ? term(r).cost : r - r;
  return sum;
}

}  // namespace pydfo::detail
