#include "gradient/sequential_estimator.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "base/errors.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr Count kFirstNoisePoints = 11, kLaterNoisePoints = 5;
constexpr double kCalibrationTolerance = 1e-10;
constexpr Index kMostModelVariables = 100;  // Beyond this, the default model has too few points.

// The simplex is stretched until the model's error in s' H s is this many noises, which balances
// the bias it causes against the noise. Below the least stretch, forward differences do better.
constexpr double kBestMisfit = 2.5, kGrossMisfit = 12;
constexpr double kLeastStretch = 0.7, kMostStretch = 8, kStretchGrowth = 1.3;
constexpr double kMostUneven = 100;  // The ratio of two of its steps, each in its own scale.
constexpr int kLongestRest = 64;     // Calls for which a model that keeps failing is left alone.

// How far the checks reach, in steps: further sees the curvature better, and less locally.
constexpr double kModelCheck = 3, kAxisCheck = 10;
// A curvature this many times higher, or lower, than expected calls for a new calibration.
constexpr double kSteeper = 10, kFlatter = 8.0 / 3;
constexpr int kFlatChecksInARow = 3;  // One variable's curvature may pass through 0 by chance.
// The latest check's share in the running mean squares: more follows change, and chance too.
constexpr double kWeightOfMisfit = 0.36, kWeightOfCurvature = 0.64;
constexpr Count kEvaluationsPerCheck = 16;  // Once checks pass. Fewer notice a change sooner.

double blend(double mean, double latest, double weight) {
  return std::hypot(std::sqrt(1 - weight) * mean, std::sqrt(weight) * latest);
}

}  // namespace

SequentialEstimator::SequentialEstimator(GradientOptions options, ModelSettings settings)
    : Procedure(std::move(options)), settings_(std::move(settings)) {
  if (settings_.memory < 1) fail("memory is ", settings_.memory, ": it must be at least 1");
  if (options_.noise.size() > 1) fail("noise has ", options_.noise.size(), " entries: give one");
  gate_.observer = [this](const double* x, double value) { history_->add(x, value); };
}

void SequentialEstimator::require_dimension(Index n) {
  if (!history_) history_.emplace(n, settings_.memory);
  if (history_->points().cols() != n) {
    fail("x has ", n, " variables, but the history has ", history_->points().cols(),
         ": use one estimator for each function");
  }
}

void SequentialEstimator::add(MatrixView points, VectorView values) {
  if (points.rows() != values.size() || points.cols() == 0) {
    fail("points is ", points.rows(), " by ", points.cols(), " for ", values.size(),
         " values: give one row for each value");
  }
  if (!std::all_of(points.data(), points.data() + points.rows() * points.cols(),
                   [](double entry) { return std::isfinite(entry); })) {
    fail("points holds an entry that is not finite: leave that evaluation out");
  }
  require_dimension(points.cols());
  for (Index j = 0; j < points.rows(); ++j) history_->add(points.row(j).data(), values[j]);
}

void SequentialEstimator::start(VectorView x) {
  if (history_) require_dimension(x.size());
  const bool pairs =
      options_.method == GradientMethod::central || options_.method == GradientMethod::adaptive;
  open(x, 1, pairs ? 2 : 1);
  require_dimension(x.size());
  evaluate_centre([this] { update_noise([this] { differentiate(); }); });
}

void SequentialEstimator::update_noise(Next next) {
  if (!options_.noise.empty()) return next();
  const double value = base_->values[0];
  base_->noise[0] = noise_.at(value);
  const bool recalibrating = !calibrated_ && !shape_.empty();
  if (!recalibrating && !noise_.stale(value)) return next();
  measure_noise(shape_.empty() ? kFirstNoisePoints : kLaterNoisePoints, least_cost(), [this, next] {
    if (!gate_.stopped()) noise_.add(base_->values[0], base_->noise[0]);
    base_->noise[0] = noise_.at(base_->values[0]);
    next();
  });
}

LocalModel SequentialEstimator::fit_model(const Vector& unit) const {
  if (has_hessian() && options_.method != GradientMethod::model) return {{}, options_.hessian};
  if (gate_.stopped() ||
      (!settings_.fit && !settings_.filter && free_count() > kMostModelVariables))
    return {};
  return history_->fit(*base_, unit, settings_);
}

void SequentialEstimator::differentiate() {
  const BasePoint& base = *base_;
  if (base.free.empty()) return;
  if (options_.method == GradientMethod::adaptive) {
    if (adaptive_steps_.empty()) adaptive_steps_ = guess_steps(base, 1);
    return difference(Stencil::Kind::adaptive, adaptive_steps_, {},
                      [this] { adaptive_steps_ = stencil_->steps(); });
  }
  if (!options_.step.empty()) return as_published();
  if (!calibrated_ || std::isnan(base.noise[0].noise)) return calibrate();
  if (options_.method == GradientMethod::central) return by_central_differences();
  const Vector steps = shape_.forward_steps(base);
  if (options_.method != GradientMethod::forward && options_.method != GradientMethod::model &&
      rest_.due()) {
    const Matrix hessian = fit_model(steps).hessian;
    if (hessian.rows() > 0) return by_simplex(hessian, steps);
  }
  by_forward_differences(steps);
}

// With the step given, the formulas are the paper's and nothing is checked.
void SequentialEstimator::as_published() {
  const BasePoint& base = *base_;
  shape_ = {};
  if (options_.method == GradientMethod::central)
    return difference(Stencil::Kind::central, base.reach, {}, [] {});
  if (options_.method == GradientMethod::model) {
    return difference(Stencil::Kind::forward, base.reach, {}, [this] { replace_with_model(); });
  }
  const Matrix hessian = fit_model(base.reach).hessian;
  if (hessian.rows() == 0) return calibrate();
  shape_ = Shape(base, hessian, base.reach);
  if (options_.method == GradientMethod::forward) {
    return difference(Stencil::Kind::forward, shape_.forward_steps(base), {}, [] {});
  }
  sample_simplex(hessian, base.noise_of(0), base.reach, 0, [] {});
}

void SequentialEstimator::calibrate() {
  const Count n = free_count();
  if (gate_.remaining() < 2 * n)
    return difference(Stencil::Kind::forward, guess_steps(*base_, 1), {}, [] {});
  const bool first = shape_.empty();
  search_axes({first ? 8 * n : 4 * n, largest_budget(), kCalibrationTolerance},
              first ? Vector() : shape_.central_steps(*base_), [this] {
                calibrated_ = !gate_.stopped();
                check_ = {};
                too_short_ = 0;
              });
}

int SequentialEstimator::longest_interval() const {
  return static_cast<int>(std::max<Count>(2, kEvaluationsPerCheck / (free_count() + 1)));
}

void SequentialEstimator::by_simplex(const Matrix& hessian, const Vector& steps) {
  Vector longest = steps;
  for (Index i = 0; i < base_->n; ++i)
    longest[i] = std::min(stretch_ * steps[i], shape_.longest[i]);
  // The model's error in a cross term grows with both steps, and spoils the slope along the
  // shorter. So a variable with a far longer step is left out of the simplex.
  double least = kInfinity;
  for (const Index i : base_->free) least = std::min(least, longest[i] / base_->scale[i]);
  for (const Index i : base_->free) {
    if (longest[i] > kMostUneven * least * base_->scale[i]) longest[i] = 0;
  }
  sample_simplex(hessian, base_->noise_of(0), std::move(longest), misfit_, [this] {
    if (!check_.due() && model_proven_) return;
    check_.restart(longest_interval());
    if (simplex_->complete() && (!model_proven_ || ++checks_ % 3 != 0)) return check_model();
    check_calibration();
  });
}

void SequentialEstimator::by_forward_differences(const Vector& steps) {
  difference(Stencil::Kind::forward, steps, {}, [this] {
    if (options_.method == GradientMethod::model) replace_with_model();
    if (!check_.due()) return;
    check_.restart(longest_interval());
    check_calibration();
  });
}

void SequentialEstimator::by_central_differences() {
  difference(Stencil::Kind::central, shape_.central_steps(*base_), {}, [this] {
    for (const Index i : base_->free) {
      const double step = stencil_->steps()[i], uncertainty = 3 * base_->noise_of(0) / step / step;
      const double measured = std::abs(stencil_->curvature()[i]), expected = shape_.second(0, i);
      // The third derivative is taken to have changed if the second has.
      const double usual = std::max({expected, uncertainty, 3 * step * shape_.third(0, i)});
      if (measured > kSteeper * usual) calibrated_ = false;
      too_short_ = kSteeper * std::max(measured, uncertainty) < expected ? too_short_ + 1 : 0;
      if (too_short_ >= std::max<Count>(2, free_count())) calibrated_ = false;
    }
  });
}

// Measures s' H s along one difference vector, by a step back from x.
void SequentialEstimator::check_model() {
  const Index column = random_.below(static_cast<Index>(simplex_->members().size()));
  const double back = std::min(kModelCheck, simplex_->room_behind(column));
  if (back < 1) return check_calibration();
  gate_.evaluate(
      1, [this, column, back](Index) { return simplex_->along(column, -back); },
      [this, column, back](const double* value) {
        if (std::isnan(*value)) return;
        const double misfit = std::abs(simplex_->misfit(column, back, *value));
        misfit_ = blend(misfit_, misfit, kWeightOfMisfit);
        simplex_->write(result_, std::max(misfit_, misfit), shape_);
        revise_stretch(misfit);
        if (misfit >= kGrossMisfit && gate_.remaining() >= free_count()) {
          by_forward_differences(shape_.forward_steps(*base_));
        }
      });
}

// The misfit grows as the square of the stretch, which is cut faster than it is raised.
void SequentialEstimator::revise_stretch(double latest_misfit) {
  const double power = misfit_ > kBestMisfit ? 0.4 : 0.25;
  const double change = std::min(std::pow(kBestMisfit / misfit_, power), kStretchGrowth);
  stretch_ = std::min(stretch_ * change, kMostStretch);
  misfit_ *= change * change;
  model_proven_ = latest_misfit < kGrossMisfit && stretch_ >= kLeastStretch;
  if (model_proven_) {
    if (stretch_ > 1) rest_.length /= 2;
    return;
  }
  rest_.length = std::max(rest_.length, 2);
  rest_.restart(kLongestRest);
  stretch_ = 1, misfit_ = kBestMisfit;
  check_ = {};
}

// Measures the curvature along one axis, from the slope just found and one longer step.
void SequentialEstimator::check_calibration() {
  const BasePoint& base = *base_;
  const Index i = base.free[next_axis_++ % free_count()];
  const double length = std::min(kAxisCheck * shape_.forward_steps(base)[i], 2 * shape_.longest[i]);
  const double outward = base.x[i] < 0 ? -1 : 1;
  const double side =
      base.room(i, outward) >= std::min(length, base.room(i, -outward)) ? outward : -outward;
  point_ = base.x;
  point_[i] = base.moved(i, side * std::min(length, base.reach[i]));
  const double step = point_[i] - base.x[i];
  if (step == 0 || !std::isfinite(result_.error(0, i))) return;
  gate_.evaluate(
      1, [this](Index) { return point_.data(); },
      [this, i, step](const double* value) {
        if (std::isnan(*value)) return;
        const double bend = *value - base_->values[0] - result_.df(0, i) * step;
        const double uncertainty =
            std::hypot(std::sqrt(2.0) * base_->noise_of(0), result_.error(0, i) * step);
        revise_curvature(i, 2 * std::abs(bend) / step / step, 2 * uncertainty / step / step);
        if (!calibrated_ && too_short_ == 0 &&
            gate_.remaining() >= 4 * free_count() + kLaterNoisePoints) {
          // The steps were far too long, so this very gradient is bad.
          update_noise([this] { calibrate(); });
        }
      });
}

void SequentialEstimator::revise_curvature(Index variable, double measured, double uncertainty) {
  double& expected = shape_.second(0, variable);
  const double step = shape_.forward_steps(*base_)[variable];
  // The curvature for which the present step would be the best.
  const double suited = std::sqrt(8.0) * base_->noise_of(0) / step / step;
  const double size = std::hypot(measured, uncertainty);
  if (kFlatter * size < expected) {
    ++too_short_;
  } else if (uncertainty < expected) {
    too_short_ = 0;
  }
  if (measured - 2 * uncertainty > kSteeper * suited) calibrated_ = false, too_short_ = 0;
  if (too_short_ >= kFlatChecksInARow) calibrated_ = false;
  if (measured > 2 * (uncertainty + suited)) check_ = {};  // Suspect: check again next time.
  if (measured > 2 * uncertainty || uncertainty < expected)
    expected = blend(expected, size, kWeightOfCurvature);
}

// The differences just taken have joined the history. Their gradient says how good the model's is.
void SequentialEstimator::replace_with_model() {
  const Vector gradient = fit_model(stencil_->steps()).gradient;
  if (gradient.empty()) return;
  for (const Index i : base_->free) {
    result_.error(0, i) = std::hypot(result_.error(0, i), gradient[i] - result_.df(0, i));
    result_.df(0, i) = gradient[i];
  }
}

}  // namespace pydfo::detail::derivative
