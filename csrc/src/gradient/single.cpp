#include "gradient/single.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "base/errors.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr Count kNoisePoints = 7, kMostNoisePoints = 1000;  // The fits' residuals add to these.
// The automatic method repeats x again as it goes. More at the start give surer error bars, and
// leave less for the slopes.
constexpr Count kFirstRepeats = 2;
constexpr Count kMoreIfVague = 20;  // Evaluations, where the usual budget leaves large errors.
constexpr Count kNoiseShare = 16;   // One part in this many of a large budget.
constexpr Count kPointsForNoiseAlone = 16;  // Within a factor of 1.5 on 19 runs in 20.
constexpr double kTolerance = 1e-12, kToleranceWithMaxfev = 1e-14, kPilotTolerance = 1e-9;
// Rounding errors of doubles hardly average out: such a function gets at most this many budgets.
constexpr Count kMostWithoutNoise = 10;
constexpr Index kLargestMeasuredHessian = 1000;
constexpr double kCrossStep = 4;  // In forward steps: less noise in H_ij, against higher terms.

}  // namespace

SingleJacobian::SingleJacobian(VectorView x, GradientOptions options)
    : Procedure(std::move(options)), history_(x.size(), kLargestModel) {
  open(x, 0,
       options_.method == GradientMethod::central || options_.method == GradientMethod::adaptive
           ? 2
           : 1);
  if (options_.method == GradientMethod::casg && !has_hessian()) {
    if (free_count() > kLargestMeasuredHessian) {
      fail("method \"casg\" would have to measure the Hessian of ", free_count(),
           " variables, and the limit is ", kLargestMeasuredHessian,
           ": give hessian, or use another method");
    }
    const Count least =
        1 + kNoisePoints * options_.noise.empty() + 4 * free_count() + formula_cost();
    if (gate_.remaining() < least) {
      fail(
          "maxfev is ", gate_.remaining(), ", but method \"casg\" needs ", least,
          " evaluations to measure the Hessian: raise maxfev, give hessian, or use another method");
    }
  }
  if (options_.method == GradientMethod::model) {
    gate_.observer = [this](const double* point, double value) { history_.add(point, value); };
  }
  evaluate_centre([this] {
    if (options_.method == GradientMethod::model && base_->outputs > 1) {
      fail("method \"model\" serves functions of one output, not ", base_->outputs,
           ": use another method");
    }
    const Next unpaired = [this] { probed_noise([this] { differentiate(); }); };
    const GradientMethod method = options_.method;
    const bool automatic = method == GradientMethod::automatic,
               forward = method == GradientMethod::forward;
    if (!options_.seeded || !(automatic || forward || method == GradientMethod::central))
      return unpaired();
    pair_seeds({forward ? 1 : 2, !automatic && !options_.step.empty()}, unpaired);
  });
}

// Shares a tight budget between the noise and the derivatives.
void SingleJacobian::probed_noise(Next next) {
  const Count spare = gate_.remaining() - formula_cost();
  const bool spends = options_.maxfev && options_.method == GradientMethod::automatic;
  const Count least = options_.method == GradientMethod::automatic ? kFirstRepeats : kNoisePoints;
  const Count points = spends ? std::clamp(spare / kNoiseShare, least, kMostNoisePoints) : least;
  const Count allowed = std::max(spare / 3, std::min(spare, points + 2));
  // The step up from one point a variable to two is worth more than a sharper noise level, as long
  // as there is one at all.
  const Count beside_pairs = gate_.remaining() - 2 * free_count();
  const Count first = beside_pairs >= 2 ? std::min(allowed, beside_pairs) : allowed;
  const Count reserve = gate_.remaining() - allowed;
  measure_noise(points, gate_.remaining() - first, [this, points, reserve, next] {
    if (std::none_of(base_->noise.begin(), base_->noise.end(),
                     [](NoiseLevel level) { return std::isnan(level.noise); })) {
      return next();
    }
    measure_noise(points, reserve, next);
  });
}

// The evaluations that the method's own formula takes, besides that of x.
Count SingleJacobian::formula_cost() const {
  const Count n = free_count();
  if (options_.method == GradientMethod::casg && !has_hessian()) return n + n * (n - 1) / 2;
  return options_.method == GradientMethod::central || options_.method == GradientMethod::adaptive
             ? 2 * n
             : n;
}

// Whether to search the axes for the higher derivatives before applying a fixed formula.
bool SingleJacobian::needs_pilot() const {
  if (options_.method == GradientMethod::casg) return !has_hessian();
  if (options_.method == GradientMethod::adaptive) return false;
  if (options_.method == GradientMethod::forward && has_hessian()) return false;
  if (!options_.step.empty() && !options_.noise.empty()) return false;
  return gate_.remaining() - formula_cost() >= 4 * free_count();
}

void SingleJacobian::differentiate() {
  GradientMethod method = options_.method;
  if (method == GradientMethod::automatic || method == GradientMethod::model) {
    if (gate_.remaining() >= 2 * free_count()) return automatic();
    method = has_hessian() ? GradientMethod::casg : GradientMethod::forward;
  } else if (needs_pilot()) {
    const Count spare = gate_.remaining() - formula_cost(), usual = 6 * free_count();
    return search_axes({std::min(usual, spare), std::min(largest_budget(), spare), kPilotTolerance},
                       {}, [this] { after_pilot(); });
  }
  if (!has_hessian() || method == GradientMethod::central) return with_plain_steps(method);
  const BasePoint& base = *base_;
  shape_ = Shape(base, options_.hessian,
                 options_.step.empty() ? guess_longest_steps(base, options_.hessian) : base.reach);
  if (method == GradientMethod::casg) return with_known_hessian();
  difference(method == GradientMethod::forward ? Stencil::Kind::forward : Stencil::Kind::adaptive,
             shape_.forward_steps(base), {}, [] {});
}

void SingleJacobian::automatic() {
  const Count usual = usual_budget();
  // Two pairs a variable, three under noise, and more for a spline, which cannot extrapolate.
  const Count least = options_.method == GradientMethod::model
                          ? 6 * free_count() + 6
                          : (base_->noisy() ? 6 : 4) * free_count();
  SearchBudget budget{std::max(usual - gate_.spent(), least), largest_budget(), kTolerance,
                      kMoreIfVague};
  if (options_.maxfev) {
    budget.usual = budget.most =
        base_->noisy() ? gate_.remaining() : kMostWithoutNoise * usual + largest_budget();
    budget.tolerance = kToleranceWithMaxfev;
  }
  search_axes(budget, {}, [this] {
    if (options_.method != GradientMethod::model || gate_.stopped() || !result().failure.empty())
      return;
    const Vector unit = shape_.forward_steps(*base_);
    const LocalModel model = history_.fit(*base_, unit, {});
    if (model.gradient.empty()) return;
    pilot_ = result_;
    for (const Index i : base_->free) {
      result_.df(0, i) = model.gradient[i];
      result_.error(0, i) = std::hypot(pilot_.error(0, i), model.gradient[i] - pilot_.df(0, i));
    }
  });
}

void SingleJacobian::with_plain_steps(GradientMethod method) {
  const Stencil::Kind kind = method == GradientMethod::central    ? Stencil::Kind::central
                             : method == GradientMethod::adaptive ? Stencil::Kind::adaptive
                                                                  : Stencil::Kind::forward;
  const bool given =
      !options_.step.empty() && method == options_.method && kind != Stencil::Kind::adaptive;
  difference(kind,
             given ? base_->reach : guess_steps(*base_, kind == Stencil::Kind::central ? 2 : 1), {},
             [] {});
}

void SingleJacobian::with_known_hessian() {
  double noise = 0;
  for (Index k = 0; k < base_->outputs; ++k) noise = std::max(noise, base_->noise_of(k));
  sample_simplex(options_.hessian, noise, shape_.longest, 0, [] {});
}

void SingleJacobian::after_pilot() {
  const BasePoint& base = *base_;
  pilot_ = result_;
  const bool given = !options_.step.empty();
  const Next finish = [this] { reconcile(pilot_); };
  if (gate_.stopped()) return;
  if (options_.method == GradientMethod::forward) {
    return difference(Stencil::Kind::forward, given ? base.reach : shape_.forward_steps(base), {},
                      finish);
  }
  if (options_.method == GradientMethod::central) {
    return difference(Stencil::Kind::central, given ? base.reach : shape_.central_steps(base), {},
                      finish);
  }
  with_measured_hessian(finish);
}

// One simplex serves every output, so it is shaped for the one that bends most for its noise.
void SingleJacobian::with_measured_hessian(Next next) {
  const BasePoint& base = *base_;
  const Vector steps = shape_.forward_steps(base);
  Index output = 0;
  double most = 0;
  for (Index k = 0; k < base.outputs; ++k) {
    double bend = 0;
    for (const Index i : base.free)
      bend += shape_.second(k, i) * steps[i] * steps[i] / base.noise_of(k);
    if (bend > most) most = bend, output = k;
  }
  measure_hessian(output, [this, output, next] {
    Vector longest = shape_.central_steps(*base_);
    const Vector forward = shape_.forward_steps(*base_);
    for (Index i = 0; i < base_->n; ++i) longest[i] = std::min(longest[i], kCrossStep * forward[i]);
    sample_simplex(hessian_, base_->noise_of(output),
                   options_.step.empty() ? longest : base_->reach, 1, next);
  });
}

// The diagonal is the pilot's. Each other entry is what a step along two axes at once adds to it.
void SingleJacobian::measure_hessian(Index output, Next next) {
  const BasePoint& base = *base_;
  Vector steps = shape_.forward_steps(base);
  hessian_ = Matrix(base.n, base.n);
  std::vector<std::pair<Index, Index>> pairs;
  for (const Index i : base.free) {
    const auto room = [&](double way) { return search_->fails_on(i, way) ? 0 : base.room(i, way); };
    const double side = room(1) > room(-1) || (room(1) == room(-1) && base.room(i, 1) > 0) ? 1 : -1;
    steps[i] = base.moved(i, side * std::min(kCrossStep * steps[i], shape_.longest[i])) - base.x[i];
    hessian_(i, i) = search_->estimate(output, i).curvature;
    for (const Index j : base.free) {
      if (j < i) pairs.emplace_back(i, j);
    }
  }
  const auto point = [this, pairs, steps](Index p) {
    point_ = base_->x;
    for (const Index i : {pairs[p].first, pairs[p].second}) point_[i] = base_->moved(i, steps[i]);
    return point_.data();
  };
  gate_.evaluate(static_cast<Index>(pairs.size()), point,
                 [this, output, pairs, steps, next](const double* values) {
                   for (const auto& [i, j] : pairs) {
                     const double value = values[output], centre = base_->values[output];
                     values += base_->outputs;
                     double rest = value - centre;
                     for (const Index m : {i, j})
                       rest -= steps[m] * (pilot_.df(output, m) + steps[m] * hessian_(m, m) / 2);
                     const double entry = rest / steps[i] / steps[j];
                     if (std::isfinite(entry)) hessian_(i, j) = hessian_(j, i) = entry;
                   }
                   next();
                 });
}

SingleNoise::SingleNoise(VectorView x, GradientOptions options) : Procedure(std::move(options)) {
  if (options_.maxfev && *options_.maxfev < 2) {
    fail("maxfev is ", *options_.maxfev,
         ", but noise cannot be seen in fewer than 2 evaluations: raise maxfev");
  }
  options_.noise.clear();
  noise_probe_.seeks_jumps = true;
  open(x, 1, 0);
  evaluate_centre([this] {
    const Count points = options_.maxfev ? gate_.remaining() : kPointsForNoiseAlone;
    noise_probe_.measure_noise(*base_, points, options_.maxfev ? points : 6 * points, [] {});
  });
}

NoiseResult SingleNoise::noise() const {
  if (base_->outputs == 0) return {kNaN, 0, false, kNaN, 0};
  const bool random = base_->is_random(0) || base_->centre[0].deviation() > 0;
  return {base_->noise[0].noise, base_->noise[0].freedom, random, base_->values[0], gate_.spent()};
}

}  // namespace pydfo::detail::derivative
