#include "methods/lbfgs/gradient_sampler.hpp"

#include <algorithm>
#include <cmath>

#include "base/errors.hpp"
#include "numerics/difference_steps.hpp"
#include "numerics/noise/difference_noise.hpp"

namespace pydfo::detail::lbfgs {
namespace {

using Gradient = LBFGS::Gradient;
using Curvature = LBFGS::Curvature;

// A central difference whose height exceeds the plan this many times is taken again, shorter.
constexpr double kTooHigh = 30;
constexpr double kHardestRetake = 30;  // The most by which it shortens, since f can be sheer.
constexpr int kMostRetakes = 2;
constexpr Count kWarmupRound = 1000;  // Points in one set, which bounds its memory.
// A variable keeps its own axis if a bound would cut a central step to less than this share.
constexpr double kCentralClearance = 0.25;
// With its bias removed, a simplex is laid out for this multiple of the noise, so longer: less
// noise in the gradient, against more of the metric's error.
constexpr double kBoldness = 4;

}  // namespace

GradientSampler::GradientSampler(const LBFGS& settings, const Problem& problem,
                                 const Iterate& iterate, const Metric& metric, Random& random)
    : settings_(settings),
      problem_(problem),
      iterate_(iterate),
      metric_(metric),
      random_(random),
      reading_(problem.n),
      lowest_{as_eigen(problem.x0)},
      differences_(problem, iterate, reading_),
      simplex_(problem, iterate, reading_),
      history_(problem.n, settings.model_size.value_or(0)),
      spare_steps_(VectorXd::Zero(problem.n)) {}

void GradientSampler::begin(Plan plan, Frame frame) {
  plan_ = plan;
  round_ = 0;
  reading_.frame = std::move(frame);
  reading_.clear();
  lowest_.value = kFailed;
  if (history_.active()) history_.add(iterate_.x, iterate_.value);
}

void GradientSampler::probe_axes(const VectorXd& units) {
  begin(Plan::axes, {units, {}, {}, VectorXd::Ones(problem_.n)});
  differences_.start(Stencil::Kind::central, VectorXd::Ones(problem_.n));
}

// Only a variable whose probes failed is probed again.
void GradientSampler::adopt(const Opening& opening, const VectorXd& units, double length) {
  begin(Plan::axes, {units, {}, {}, VectorXd::Ones(problem_.n)});
  Mask missing(problem_.n);
  for (Index i = 0; i < problem_.n; ++i) {
    missing[i] = !std::isfinite(opening.slopes[i] + opening.bends[i]);
    if (missing[i]) continue;
    reading_.steps[i] = length;
    reading_.slopes[i] = opening.slopes[i] / length;
    reading_.curvatures[i] = 2 * opening.bends[i] / (length * length);
    reading_.errors[i] = iterate_.noise / (std::sqrt(2.0) * length);
  }
  differences_.start(Stencil::Kind::central, indicator(missing, true));
}

void GradientSampler::warm_up() {
  plan_ = Plan::warmup;
  warmup_left_ = settings_.warmup;
  warmup_seed_ = random_.bits();
}

void GradientSampler::start(const Spacing& spacing) {
  const bool model = settings_.gradient == Gradient::model;
  if (settings_.curvature != Curvature::quasi_newton) {
    start_from_hessian();
  } else if (settings_.gradient == Gradient::central ||
             (!settings_.step && (model || spacing.central))) {
    start_central(spacing);
  } else if (settings_.gradient == Gradient::casg) {
    start_simplex(spacing);
  } else {
    start_one_sided(spacing);
  }
}

// The metric's frame, in which a variable has its own axis if a bound lies within `clearance`
// times the furthest that a step of `height` could take it.
Frame GradientSampler::frame_within_bounds(double height, double clearance, bool mixed) const {
  const Index n = problem_.n;
  Mask held(n);
  const VectorXd gaps =
      (iterate_.x - as_eigen(problem_.lower)).cwiseMin(as_eigen(problem_.upper) - iterate_.x);
  for (Index i = 0; i < n; ++i) held[i] = gaps[i] == 0;
  Frame frame = metric_.frame(held);
  if (problem_.bounded && frame.rotated()) {
    const VectorXd reach = frame.scatter((height / frame.curvatures.array()).sqrt());
    const Mask on_bound = held;
    for (Index i = 0; i < n; ++i) held[i] = held[i] || gaps[i] < clearance * reach[i];
    if (held != on_bound) frame = metric_.frame(held);
  }
  if (mixed) frame.mix(held, random_);
  return frame;
}

// The longest step allowed along each direction.
VectorXd GradientSampler::limits(const VectorXd& longest) const {
  VectorXd result(problem_.n);
  for (Index k = 0; k < problem_.n; ++k) {
    double share = 0, length = 0;
    reading_.frame.for_entries(k, [&](Index i, double entry) {
      share = std::max(share, std::abs(entry) / longest[i]);
      if (settings_.step) length = std::hypot(length, entry);
    });
    result[k] = settings_.step ? *settings_.step / length : 1 / share;
  }
  return result;
}

VectorXd GradientSampler::forward_steps(double noise) const {
  return reading_.frame.curvatures.unaryExpr(
      [&](double curvature) { return forward_step(curvature, noise); });
}

void GradientSampler::start_central(const Spacing& spacing) {
  height_ = spacing.central_height;
  begin(Plan::central, frame_within_bounds(height_, kCentralClearance, spacing.mixed));
  VectorXd steps = limits(spacing.longest);
  if (!settings_.step) {
    steps = steps.cwiseMin((height_ / reading_.frame.curvatures.array()).sqrt().matrix());
  }
  differences_.start(Stencil::Kind::central, steps);
}

void GradientSampler::start_one_sided(const Spacing& spacing) {
  begin(Plan::one_sided, metric_.frame(Mask(problem_.n, true)));
  const VectorXd longest = limits(spacing.longest);
  if (settings_.gradient == Gradient::adaptive) {
    differences_.start(Stencil::Kind::adaptive, forward_steps(iterate_.noise), longest);
  } else if (settings_.gradient == Gradient::model) {
    differences_.start(Stencil::Kind::forward, longest);
  } else {
    differences_.start(Stencil::Kind::forward,
                       forward_steps(spacing.one_sided_noise).cwiseMin(longest));
  }
}

// The simplex is laid out in units in which the metric is the identity, so that it minimises the
// error that matters to a Newton step. Its vectors then have a height of 2 sqrt(n) times the noise.
void GradientSampler::start_simplex(const Spacing& spacing) {
  const double noise = kBoldness * spacing.one_sided_noise,
               root = std::sqrt(static_cast<double>(problem_.n));
  const double height = (2 * root + 2) * noise;
  begin(Plan::simplex, frame_within_bounds(height, 1, false));
  const Frame& frame = reading_.frame;
  const VectorXd longest = limits(spacing.longest);
  spare_steps_ = forward_steps(spacing.one_sided_noise).cwiseMin(longest);
  // No singular value of the sample set exceeds this, in units where the noise is 1.
  const double limit = root * std::sqrt(height / noise);
  VectorXd steps = (noise / frame.curvatures.array()).sqrt();
  steps = steps.cwiseMin(longest * (settings_.step ? 1 / limit : root / limit));
  if (problem_.bounded) {
    const VectorXd reach = frame.scatter(steps) * limit / root;
    for (Index i = 0; i < problem_.n; ++i) {
      if (std::min(iterate_.x[i] - problem_.lower[i], problem_.upper[i] - iterate_.x[i]) <
          reach[i]) {
        steps[i] = 0;
      }
    }
  }
  simplex_.start(steps, noise, limit, true);
  if (simplex_.size() == 0) next_round();
}

// Lengyel et al., Algorithm 5.
void GradientSampler::start_from_hessian() {
  const Index n = problem_.n;
  const double step = *settings_.step;
  Mask held(n);
  for (Index i = 0; i < n; ++i) {
    const double gap =
        std::min(iterate_.x[i] - problem_.lower[i], problem_.upper[i] - iterate_.x[i]);
    held[i] = gap < step || settings_.gradient == Gradient::forward;
  }
  begin(Plan::simplex, Frame::aligned(hessian(), VectorXd::Ones(n), held));
  spare_steps_ = forward_steps(iterate_.noise).cwiseMin(step);
  simplex_.start(indicator(held, false), iterate_.noise, step, false);
  if (simplex_.size() == 0) next_round();
}

MatrixXd GradientSampler::hessian() const {
  if (settings_.curvature == Curvature::model) {
    const auto model = history_.fit(settings_.smoothing, iterate_.noise);
    const MatrixXd fitted =
        model ? MatrixXd(as_eigen(MatrixView(model->hessian(iterate_.x)))) : MatrixXd();
    return model && fitted.allFinite() ? fitted : MatrixXd(metric_.diagonal().asDiagonal());
  }
  const Matrix given = settings_.hessian(iterate_.x);
  if (given.rows() != problem_.n) {
    fail("hessian returned ", given.rows(), " rows for ", problem_.n,
         " variables: return a square matrix with one row for each");
  }
  simplex::check_hessian(given);
  return as_eigen(MatrixView(given));
}

Index GradientSampler::size() const {
  if (plan_ == Plan::warmup) return std::min<Count>(warmup_left_, kWarmupRound);
  return simplex_.size() > 0 ? simplex_.size() : differences_.size();
}

void GradientSampler::place(Index i, VectorXd& point) {
  if (plan_ != Plan::warmup) return stage().place(i, point);
  // Each point has a generator of its own, so that it can be placed again.
  Random random(warmup_seed_ + static_cast<std::uint64_t>(warmup_left_ - i));
  for (Index j = 0; j < problem_.n; ++j) point[j] += problem_.scale[j] * random.uniform(-1, 1);
}

void GradientSampler::tell(const double* values) {
  const Index count = size(), lowest = std::min_element(values, values + count) - values;
  for (Index i = 0; i < count; ++i) {
    const bool record = i == lowest && values[i] < lowest_.value;
    if (!(record || history_.active()) || values[i] == kFailed) continue;
    VectorXd point = iterate_.x;
    place(i, point);
    clip(point, problem_);
    if (!point.allFinite()) continue;
    if (history_.active()) history_.add(point, values[i]);
    if (record) lowest_ = {point, values[i]};
  }
  if (plan_ == Plan::warmup) {
    warmup_left_ -= count;
    return;
  }
  stage().tell(values);
  if (size() == 0) next_round();
}

// Follows up a finished round with the directions that need another.
void GradientSampler::next_round() {
  const int round = round_++;
  if (plan_ == Plan::central && !settings_.step && round < kMostRetakes) {
    differences_.start(Stencil::Kind::central, shortened_steps());
  } else if (plan_ == Plan::simplex && round == 0) {
    differences_.start(Stencil::Kind::forward,
                       reading_.errors.array().isInf().select(spare_steps_, 0));
  }
  if (size() == 0 && plan_ != Plan::axes && settings_.gradient == Gradient::model) {
    take_model_gradient();
  }
}

// A step that rises far higher than planned has left the region where a parabola fits. Its height
// then grows faster than its square, so the cut is a cube root.
VectorXd GradientSampler::shortened_steps() const {
  VectorXd steps = VectorXd::Zero(problem_.n);
  for (Index k = 0; k < problem_.n; ++k) {
    const double step = reading_.steps[k],
                 excess = std::abs(reading_.curvatures[k]) * step * step / height_;
    if (excess > kTooHigh) steps[k] = step / std::min(std::cbrt(excess), kHardestRetake);
  }
  return steps;
}

void GradientSampler::take_model_gradient() {
  if (!settings_.step) return history_.smooth(iterate_, reading_);
  if (const auto model = history_.fit(settings_.smoothing, iterate_.noise)) {
    const VectorXd slopes = reading_.frame.slopes(as_eigen(model->gradient(iterate_.x)));
    if (slopes.allFinite()) reading_.slopes = slopes;
  }
}

void GradientSampler::serialize(Archive& archive) {
  archive(reading_, lowest_, differences_, simplex_, history_, height_, warmup_seed_);
  archive.bounded(plan_, Plan::warmup, Plan::simplex);
  archive.bounded(round_, 0, 100);
  archive.bounded(warmup_left_, 0, settings_.warmup);
  archive.fixed(spare_steps_);
}

}  // namespace pydfo::detail::lbfgs
