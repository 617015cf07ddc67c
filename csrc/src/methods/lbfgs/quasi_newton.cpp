#include "methods/lbfgs/quasi_newton.hpp"

#include <algorithm>
#include <cmath>

#include "method/failure.hpp"
#include "methods/lbfgs/gradient_sampler.hpp"
#include "methods/lbfgs/learning.hpp"
#include "methods/lbfgs/line_search.hpp"
#include "methods/lbfgs/noise_gauge.hpp"
#include "methods/lbfgs/progress.hpp"
#include "methods/lbfgs/temporary_bounds.hpp"
#include "numerics/noise/difference_noise.hpp"

namespace pydfo::detail::lbfgs {
namespace {

// Heights of central steps, in deviations of the noise: less noise against more bias. Rounding is
// so small that a far greater height costs nothing.
constexpr double kNoisyHeight = 16;
constexpr double kExactHeight = 1e4;
constexpr double kDither = 1.5;  // Varies the height, so that repeatable noise averages out too.
// Heights also keep in proportion to the latest gain, in case the noise is underestimated.
constexpr double kCentralShare = 1e-3;
constexpr double kOneSidedShare = 1e-11;
// A simplex serves while an iteration gains this many times sqrt(n) deviations of the noise.
constexpr double kSimplexGain = 200;
// In extents: the longest difference, and the longest first trial of the first line search.
constexpr double kLongestStep = 3;
constexpr double kFirstRadius = 10;
constexpr double kRadiusGrowth = 4;  // Later first trials go at most this far beyond the last move.
constexpr double kUnitsPerProbe = 2.2;
constexpr double kWayShare = 0.1;  // Of the way from x0, that counts towards a variable's extent.
// In deviations of the noise: a rise on repeating that undoes a move, and a fall at a sample that
// draws the method to it.
constexpr double kOutlier = 10;
constexpr double kClearlyLower = 5;
constexpr double kRoundedHeight = 1e-15;  // Noise this far below a unit move's height is rounding.
constexpr double kDefaultTolerance = 1e-9;  // In units.
constexpr double kFewestGrains = 1e3;       // Keeps steps well above the spacing of doubles near x.

class QuasiNewton final : public Solver {
 public:
  QuasiNewton(const LBFGS& settings, const Problem& problem)
      : settings_(settings),
        problem_(problem),
        random_(problem.seed),
        iterate_{as_eigen(problem.x0)},
        last_iterate_(iterate_),
        last_reading_(problem.n),
        units_(as_eigen(problem.scale)),
        metric_(settings.memory ? make_limited_metric(problem.n, *settings.memory)
                                : make_dense_metric(problem.n)),
        bounds_(problem, iterate_),
        gauge_(problem, iterate_, random_),
        sampler_(settings_, bounds_.box(), iterate_, *metric_, random_),
        search_(bounds_.box(), iterate_),
        progress_(problem.tol.has_value()) {
    const Opening& opening = problem.opening;
    if (!opening.known()) return;
    units_ = as_eigen(opening.lengths) / kUnitsPerProbe;
    iterate_.value = opening.level;
    gauge_.adopt(opening.repeats, units_);
    phase_ = Phase::gauging;
    while (phase_ > Phase::planning && !probing()) next_phase();
  }

  // A gradient is planned here and not in tell(), since the user's Hessian may throw.
  PointSet ask(Demand demand) override {
    progress_.set_budgeted(demand.remaining != kUnlimited);
    if (phase_ == Phase::planning) {
      sampler_.start(spacing());
      phase_ = Phase::sampling;
    }
    return {set_size()};
  }

  const double* point(Index i) override {
    point_ = iterate_.x;
    if (probing()) probe().place(i, point_);
    clip(point_, problem_);
    return point_.allFinite() ? point_.data() : iterate_.x.data();
  }

  void tell(const Evaluations& set) override {
    const double* values = set.values().data();
    if (probing()) probe().tell(values);
    if (phase_ == Phase::seeking) seek(values[0]);
    while (status == Status::running && phase_ > Phase::planning && !probing()) next_phase();
  }

  void estimate(Estimate& estimate) const override {
    if (iterate_.value == kFailed) return;
    const VectorXd x = phase_ == Phase::searching ? search_.point() : iterate_.x;
    std::copy_n(x.data(), x.size(), estimate.x.begin());
    gauge_.describe(estimate);
    if (noise_kind() == NoiseKind::arithmetic) return;
    estimate.noise = iterate_.noise;
    if (!progress_.settled()) return;
    estimate.verdict = Status::noise_limited;
    const Frame& frame = last_reading_.frame;
    // The frame is only near the principal axes, which overstates the least curvature.
    constexpr double kMisalignment = 2;
    const VectorXd error = kMisalignment * std::sqrt(averaging_.share()) *
                           frame.scatter(last_reading_.errors.cwiseQuotient(frame.curvatures));
    std::copy_n(error.data(), error.size(), estimate.x_error.begin());
  }

  void rebase() override {
    iterate_.value = last_iterate_.value = kFailed;
    progress_ = Progress(problem_.tol.has_value());
    averaging_ = {};
    phase_ = Phase::seeking, status = Status::running, attempts_ = 0;
  }
  double value() const override { return iterate_.value; }

  void recall(Samples& samples) const override {
    const Samples& modelled = sampler_.modelled();
    for (Index i = 0; i < modelled.size(); ++i) samples.add(modelled.point(i), modelled.value(i));
    if (iterate_.value != kFailed) samples.add(iterate_.x.data(), iterate_.value);
  }

  std::string snapshot_version() const override { return kSnapshotVersion; }
  void serialize(Archive& archive) override {
    archive.bounded(phase_, Phase::seeking, Phase::bounding);
    archive(random_, iterate_, last_iterate_, last_reading_, *metric_, bounds_, gauge_, sampler_,
            search_);
    archive(progress_, averaging_, attempts_, scaled_, radius_, promised_, gained_, grain_noise_,
            dither_);
    archive.fixed(units_);
    Index size = set_size();  // The driver holds that many values.
    archive(size);
    archive.require(size == set_size());
  }

 private:
  // Those after `planning` each run a probe.
  enum class Phase {
    seeking,    // For a first finite value.
    planning,   // A gradient, at the next ask().
    gauging,    // The value and its noise.
    warming,    // The global model up.
    scaling,    // The metric, by a probe of each axis.
    sampling,   // A gradient.
    searching,  // Along a line.
    bounding,   // Which variables made it fail.
  };

  Probe& probe() {
    if (phase_ == Phase::gauging) return gauge_;
    if (phase_ == Phase::bounding) return bounds_;
    return phase_ == Phase::searching ? static_cast<Probe&>(search_) : sampler_;
  }
  bool probing() { return phase_ > Phase::planning && probe().size() > 0; }
  Index set_size() { return probing() ? probe().size() : 1; }

  // Everything an iteration does: a gradient, a line search, and a look at the noise.
  void next_phase() {
    switch (phase_) {
      case Phase::warming:
        return probe_axes();
      case Phase::scaling:
        adopt_scales();
        return start_search();
      case Phase::sampling:
        learn_curvature();
        return start_search();
      case Phase::searching:
        if (search_.blocked()) bounds_.find(search_.obstacle());
        move();
        phase_ = Phase::bounding;
        return;
      case Phase::bounding:
        return apply(judge_progress());
      default:
        settle_value();
        if (!scaled_) return begin_afresh();
        phase_ = Phase::planning;
    }
  }

  // Until there is a finite value: tries x0 once more, then ever further around it.
  void seek(double value) {
    if (value != kFailed) {
      iterate_.value = value;
      if (iterations > 0) progress_.start(value);
      return apply(Progress::Remedy::measure_noise);
    }
    if (++attempts_ == 1) return;
    const double share = static_cast<double>(attempts_) / static_cast<double>(10 * problem_.n + 20);
    const double distance = 0.1 * std::pow(1e4, std::min(share, 1.0));
    for (Index i = 0; i < problem_.n; ++i) {
      iterate_.x[i] = problem_.x0[i] + distance * units_[i] * random_.normal();
    }
    clip(iterate_.x, problem_);
    if (!iterate_.x.allFinite()) iterate_.x = as_eigen(problem_.x0);
  }

  // Goes back if repeats show that the value which drew the method here was an outlier.
  void settle_value() {
    const double allowance = kOutlier * std::max(iterate_.noise, gauge_.at(iterate_.value));
    const bool outlier = gauge_.value() > iterate_.value + allowance;
    iterate_.value = gauge_.value();
    if (iterate_.value > last_iterate_.value + allowance) iterate_ = last_iterate_, gained_ = 0;
    if (outlier) progress_.retract(iterate_.value);
    iterate_.noise =
        std::clamp(std::max(gauge_.at(iterate_.value), grain_noise_), kTiniest, 1 / kTiniest);
    dither_ = std::pow(kDither, random_.uniform(-1, 1));
  }

  void begin_afresh() {
    if (iterations > 0) return probe_axes();
    progress_.start(iterate_.value);
    sampler_.warm_up();
    phase_ = Phase::warming;
  }

  void probe_axes() {
    const Opening& opening = problem_.opening;
    const bool fresh = opening.known() && iterations == 0 && iterate_.x == as_eigen(problem_.x0);
    fresh ? sampler_.adopt(opening, units_, kUnitsPerProbe) : sampler_.probe_axes(units_);
    phase_ = Phase::scaling;
  }

  // A diagonal Hessian to begin with.
  void adopt_scales() {
    const Reading& reading = sampler_.reading();
    VectorXd diagonal(problem_.n);
    for (Index i = 0; i < problem_.n; ++i) {
      const double least = std::max(std::abs(reading.slopes[i]) / kFirstRadius, 2 * iterate_.noise);
      const double curvature = std::fmax(std::abs(reading.curvatures[i]), least);
      diagonal[i] = std::clamp(curvature / units_[i] / units_[i], kTiniest, 1 / kTiniest);
    }
    metric_->reset(diagonal);
    scaled_ = true;
    radius_ = kFirstRadius;
    averaging_ = {};
  }

  NoiseKind noise_kind() const {
    if (gauge_.random() && iterate_.noise > grain_noise_) return NoiseKind::random;
    const double unit_height =
        metric_->diagonal().dot(units_.cwiseAbs2()) / static_cast<double>(problem_.n);
    const bool exact =
        gauge_.exact() || iterate_.noise <= std::max(grain_noise_, kRoundedHeight * unit_height);
    return exact ? NoiseKind::arithmetic : NoiseKind::repeatable;
  }

  // A move that is large for each variable.
  VectorXd extents() const {
    return units_.cwiseMax(kWayShare * (iterate_.x - as_eigen(problem_.x0)).cwiseAbs());
  }

  Spacing spacing() const {
    const double noise = iterate_.noise, root = std::sqrt(static_cast<double>(problem_.n));
    const double height =
        noise_kind() == NoiseKind::arithmetic ? kExactHeight : kNoisyHeight * dither_;
    const bool simplex = settings_.gradient == LBFGS::Gradient::casg;
    Spacing result;
    result.one_sided_noise = std::max(noise, kOneSidedShare * gained_);
    result.central_height = std::max(height * noise, kCentralShare * gained_);
    result.longest = kLongestStep * extents();
    result.central = gained_ <= (simplex ? kSimplexGain * root * noise : 0);
    // Moves this short yield no secants, so every other gradient looks for curvature itself.
    result.mixed = gained_ < noise && iterations % 2 == 0;
    return result;
  }

  // The first probes' long steps make its gradient too rough for a secant, and one from before a
  // rebase is of another function.
  void learn_curvature() {
    const Reading& reading = sampler_.reading();
    if (sampler_.follows_metric()) learn_second_differences(reading, *metric_);
    if (iterations > 1 && last_iterate_.value != kFailed)
      learn_secant(last_reading_, reading, iterate_.x - last_iterate_.x, *metric_);
  }

  void start_search() {
    const Reading& reading = sampler_.reading();
    VectorXd gradient = reading.gradient();
    const Problem& box = bounds_.box();
    const VectorXd direction = metric_->step(iterate_.x, gradient, box);
    promised_ = -gradient.dot(direction);
    for (Index i = 0; i < problem_.n; ++i) {
      if (iterate_.x[i] == (gradient[i] > 0 ? box.lower[i] : box.upper[i])) gradient[i] = 0;
    }
    averaging_.observe(reading.significance(gradient), last_reading_.gradient().dot(direction) > 0);
    grain_noise_ = grain_noise(gradient);
    last_reading_ = reading, last_iterate_ = iterate_;
    search_.start(direction, promised_,
                  std::min(averaging_.share(), radius_ / in_extents(direction)));
    phase_ = Phase::searching;
  }

  // The noise that comes of rounding x to doubles.
  double grain_noise(const VectorXd& gradient) const {
    const VectorXd diagonal = metric_->diagonal();
    double sum = 0;
    for (Index i = 0; i < problem_.n; ++i) {
      const double grain = kEpsilon * std::max(std::abs(iterate_.x[i]), units_[i] / kFewestGrains);
      sum += (std::abs(gradient[i]) + kFewestGrains * grain * diagonal[i]) * grain;
    }
    return std::isfinite(sum) ? sum : 0;
  }

  double in_extents(const VectorXd& move) const {
    return move.cwiseQuotient(extents()).cwiseAbs().maxCoeff();
  }

  // To the end of the line search, or to a sample that is clearly lower still.
  void move() {
    Iterate next{search_.point(), search_.value(), iterate_.noise};
    if (const Iterate& lowest = sampler_.lowest();
        lowest.value < next.value - kClearlyLower * iterate_.noise) {
      next.x = lowest.x, next.value = lowest.value;
    }
    radius_ = std::max({kRadiusGrowth * in_extents(next.x - iterate_.x), radius_ / 2, 1.0});
    const double taken = search_.refuted() ? 0 : std::min(search_.length(), 1.0);
    gained_ = taken > 0 ? taken * promised_ : 0;
    if (!next.x.allFinite()) return void(status = Status::diverged);
    iterate_ = std::move(next);
    ++iterations;
  }

  bool moved_little() const {
    for (Index i = 0; i < problem_.n; ++i) {
      const double limit = problem_.tol
                               ? *problem_.tol * std::max(units_[i], std::abs(iterate_.x[i]))
                               : kDefaultTolerance * units_[i];
      if (std::abs(iterate_.x[i] - last_iterate_.x[i]) > limit) return false;
    }
    return true;
  }

  Progress::Remedy judge_progress() {
    if (is_penalty(last_iterate_.value, iterate_.value)) {  // The run began on a penalty.
      progress_.start(iterate_.value);
      scaled_ = false, grain_noise_ = 0;
      return Progress::Remedy::measure_noise;
    }
    const Progress::Report report{iterate_.value,    iterate_.noise, noise_kind(),      promised_,
                                  search_.refuted(), moved_little(), bounds_.standing()};
    const Progress::Remedy remedy = progress_.judge(report, status);
    if (progress_.idle() > 0 && report.kind != NoiseKind::random) gained_ = 0;
    return remedy;
  }

  // Whether the value fell further than a convex function's could.
  bool surprising_fall() const {
    const double fall = last_iterate_.value - iterate_.value - kOutlier * iterate_.noise;
    return fall > 2 * promised_ * search_.length();
  }

  void apply(Progress::Remedy remedy) {
    if (remedy == Progress::Remedy::restart) scaled_ = false;
    if (remedy == Progress::Remedy::lift_bounds) bounds_.lift();
    remedy == Progress::Remedy::measure_noise ? gauge_.measure(units_)
                                              : gauge_.repeat(surprising_fall());
    phase_ = Phase::gauging;
  }

  const LBFGS settings_;
  const Problem& problem_;
  Random random_;
  Iterate iterate_, last_iterate_;
  Reading last_reading_;
  VectorXd units_;  // A move in each variable that shows through the noise.
  std::unique_ptr<Metric> metric_;
  TemporaryBounds bounds_;
  NoiseGauge gauge_;
  GradientSampler sampler_;
  LineSearch search_;
  Progress progress_;
  Averaging averaging_;
  Phase phase_ = Phase::seeking;
  Count attempts_ = 0;  // At a first finite value.
  bool scaled_ = false;
  double radius_ = kFirstRadius;
  double promised_ = 0, gained_ = 0;  // By the whole Newton step, and by the part that was taken.
  double grain_noise_ = 0, dither_ = 1;
  VectorXd point_;
};

}  // namespace

std::unique_ptr<Solver> start(const LBFGS& settings, const Problem& problem) {
  return std::make_unique<QuasiNewton>(settings, problem);
}

}  // namespace pydfo::detail::lbfgs
