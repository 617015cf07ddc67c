#include "methods/auto/local/search.hpp"

#include <algorithm>

#include "methods/auto/model/uncertainty.hpp"

namespace pydfo::detail::automatic {
namespace {

// Evaluations per variable between rebuilds, which take most of the time. They come sooner once the
// centre is kDrift units from the last, and later while noise hides the steps.
constexpr double kRebuildInterval = 1.1;
constexpr double kMovingInterval = 0.5;
constexpr double kBelowNoiseInterval = 2;
constexpr double kDrift = 2;
// A value is clearly lower or higher than another if it is so by this many errors.
constexpr double kClearly = 3.5;

// The usual rules of a trust region, by the ratio of the actual to the predicted fall. A poor step
// that is short beside the sites is more likely the fault of the model than of the radius.
constexpr double kFirstRadius = 1.5;
constexpr double kPoorRatio = 0.1;
constexpr double kGoodRatio = 0.7;
constexpr double kGrowth = 1.8;
constexpr double kFairShrinkage = 0.7;
constexpr double kPoorShrinkage = 0.7;
constexpr double kShortShrinkage = 0.85;
constexpr double kShortStep = 0.3;
// One poor step leaves at least this share of the radius: at a kink, most steps are poor.
constexpr double kMostShrinkage = 0.3;
// After a step shorter than this the sites are too far away, and a sample always follows.
constexpr double kTinyStep = 0.1;
// A step along a failing region fails about as often as not, which says little of the radius.
constexpr double kBlockedShrinkage = 0.9;
// Samples come this much nearer after one of them has failed.
constexpr double kFailureShrinkage = 0.95;
// A batch also tries a step this many times the radius, and keeps its samples this much closer.
constexpr double kLeap = 4;
constexpr double kAheadSampleShare = 0.25;
// A step may be overtaken once this share of the variables, and of the points in flight, is newer.
constexpr double kOvertaking = 0.3;
// Meanwhile samples go where a step of this many times the radius would.
constexpr double kForesight = 1.5;
// A point told within this share of a step's length is that step, rounded.
constexpr double kAlteration = 0.2;
// Samples per variable after each kind of step: more make the next step better, and later.
constexpr double kSamplesAfterGood = 0.1;
constexpr double kSamplesAfterFair = 0.35;
constexpr double kSamplesAfterPoor = 0.35;
constexpr double kSamplesAfterBlocked = 0.2;
constexpr double kSamplesBelowNoise = 1;
// And this many more after one below the noise, so short that it says nothing of the slope.
constexpr Index kExtraSamples = 3;
// Samples lie at least this share of a step away, over the root of the number of variables.
constexpr double kLeastSampleShare = 1.4;
// A step that promises less than this many errors is below the noise: no value can judge it.
constexpr double kBelowNoiseGain = 0.6;
// One that promises this many errors shows that samples need not lie far out to beat the noise.
constexpr double kPlainGain = 30;

// A fall is implausible if the model missed this share of it, and by this many deviations.
constexpr double kImplausibleShare = 0.75;
constexpr double kImplausibleDeviations = 8;

}  // namespace

Search::Search(const Problem& problem, Observations& observations, Random& random, bool smooths)
    : problem_(problem),
      observations_(observations),
      random_(random),
      model_(problem.n, smooths),
      replication_(problem, observations),
      probes_(problem, observations, model_, random),
      progress_(problem),
      centre_(problem.x0),
      mean_centre_(problem.x0),
      step_{problem.x0} {}

void Search::begin(const Start& start) {
  move_centre(start.centre, start.level);
  mean_centre_ = MeanCentre(centre_);
  model_.reset(start);
  progress_.begin(start, evaluations_);
  probes_.forget();
  kinks_.begin(level_);
  design_ = Design();
  trust_radius_ = kFirstRadius;
  awaiting_step_ = false, samples_due_ = 0;
  rebuild();
  stale_ = true;  // The first fit was only to calibrate the prior.
}

// Everything that goes into a set of points, in order of urgency.
void Search::propose(Index width, const Matrix* pending, Vector& points) {
  if (!refresh_model(width + (pending ? pending->rows() : 0))) return;
  Proposals set{points, width};
  if (pending) anticipate(*pending), set.step_in_flight = waits_for_step(*pending);
  add_reevaluations(set);
  add_replicate(set);
  const Vector around = add_steps(set);
  add_samples(set, around);
  model_.retract();
}

// Everything that follows from a value, in the order it is done.
void Search::observe(const double* point, const Evaluation& evaluation) {
  const Vector x(point, point + problem_.n), z = local(x);
  ++evaluations_;
  watch_for_kinks();
  if (record(x, z, evaluation)) {
    update_model(x, z, evaluation);
    update_boundary(x, evaluation.value);
    update_trust_region(x, z, evaluation);
  }
  if (evaluations_ - last_rebuild_ >= model_.room()) elect_centre(), rebuild();
}

// False if the model has broken down.
bool Search::refresh_model(Index width) {
  if (rebuild_is_due(width)) elect_centre(), rebuild();
  if (evaluations_ == last_rebuild_ && !model_.sound()) return false;
  if (samples_due_ < width) samples_due_ = 0;  // A batch with room for a step takes one.
  return true;
}

// Samples go where the points in flight will leave the model in doubt.
void Search::anticipate(const Matrix& pending) {
  for (Index k = std::max<Index>(pending.rows() - model_.room() / 2, 0); k < pending.rows(); ++k) {
    const Vector x(pending.row(k).begin(), pending.row(k).end());
    model_.anticipate(local(x), observations_.noise(level_));
  }
}

// A slow step is overtaken once the samples around it have moved the centre. It has not failed, so
// the radius stays, and its value will count as that of a sample.
bool Search::waits_for_step(const Matrix& pending) {
  for (Index k = 0; k < pending.rows() && awaiting_step_; ++k) {
    if (!std::equal(step_.x.begin(), step_.x.end(), pending.row(k).begin())) continue;
    const Index since = pending.rows() - k;
    awaiting_step_ =
        evaluations_ - last_move_ >= since ||
        since < kOvertaking * static_cast<double>(std::max(problem_.n, pending.rows()));
    return awaiting_step_;
  }
  return false;
}

// The model counts on the point's value while the rest of the set is planned.
bool Search::add(Proposals& set, const std::optional<Vector>& x) {
  if (!x) return false;
  set.points.insert(set.points.end(), x->begin(), x->end());
  if (--set.room > 0) model_.anticipate(local(*x), observations_.noise(level_));
  return true;
}

void Search::add_reevaluations(Proposals& set) {
  while (set.room > 0 && add(set, observations_.next_reevaluation())) continue;
}

void Search::add_replicate(Proposals& set) {
  if (set.room > 0 && samples_due_ == 0) add(set, plan_replicate());
}

// Returns where to sample: workers that would be idle do so where the next step will start.
Vector Search::add_steps(Proposals& set) {
  if (!set.step_in_flight) {
    if (set.room == 0 || samples_due_ > 0 || !add(set, plan_step())) return centre_;
    if (set.room > 1) add(set, plan_leap());
  }
  if (set.room > 0) keep_samples_apart(kAheadSampleShare * step_.length);
  return set.step_in_flight && set.room > 0 ? foresee_step() : step_.x;
}

// Where the values since the step in flight would send the next one.
Vector Search::foresee_step() {
  if (step_is_below_noise()) return step_.x;
  Step next = trust_region_step(problem_, model_, probes_.half_space(centre_), centre_,
                                kForesight * trust_radius_);
  return all_finite(next.x) ? std::move(next.x) : step_.x;
}

void Search::add_samples(Proposals& set, const Vector& around) {
  while (set.room > 0) add(set, plan_sample(around));
}

bool Search::rebuild_is_due(Index width) const {
  const double rounds = static_cast<double>(evaluations_ - last_rebuild_) / problem_.n;
  if (stale_) return true;
  if (samples_due_ >= width || rounds < kMovingInterval) return false;
  return rounds >= (step_is_below_noise() ? kBelowNoiseInterval : kRebuildInterval) ||
         norm(local(centre_)) > kDrift;
}

void Search::rebuild() {
  const double factor = model_.rebuild(centre_, observations_);
  for (double* size : {&trust_radius_, &step_.length, &design_.radius, &design_.least_radius}) {
    *size /= factor;
  }
  stale_ = false, last_rebuild_ = evaluations_;
  level_ = model_.value(Vector(problem_.n));
  if (const Site* site = observations_.find(centre_); site && site->usable()) {
    const double margin = kClearly * error(site->error);
    level_ = std::fmin(std::fmax(level_, site->value - margin), site->value + margin);
  }
}

void Search::elect_centre() {
  const double usual = error();
  for (const Site& site : observations_.sites()) {
    const double margin = kClearly * (site.error > usual ? error(site.error) : usual);
    if (site.usable() && site.value < level_ - margin) move_centre(site.x, site.value);
  }
}

void Search::move_centre(const Vector& x, double level) {
  centre_ = x, level_ = level;
  mean_centre_.add(x, step_.gain < noise());
  last_move_ = evaluations_;
}

bool Search::step_is_below_noise() const { return step_.gain < kBelowNoiseGain * error(); }

void Search::demand_samples(double per_variable) {
  samples_due_ = static_cast<Index>(per_variable * problem_.n + random_.uniform());
}

std::optional<Vector> Search::plan_replicate() {
  const Count stuck = evaluations_ - last_move_;
  return replication_.propose(
      {centre_, level_, design_.radius, evaluations_, stuck, step_is_below_noise()}, model_,
      random_);
}

std::optional<Vector> Search::plan_step() {
  if (awaiting_step_) trust_radius_ *= kShortShrinkage;  // Nobody would try the last one.
  step_ = trust_region_step(problem_, model_, probes_.half_space(centre_), centre_, trust_radius_);
  if (!all_finite(step_.x) || !std::isfinite(step_.gain)) step_ = {centre_};
  ++steps_;
  progress_.review({centre_, step_, level_, noise(), observations_.random(), evaluations_});

  awaiting_step_ = false;
  demand_samples(kSamplesBelowNoise);  // Unless the step is answered first.
  if (step_.x == centre_) {
    trust_radius_ = std::max(kFairShrinkage * trust_radius_, 1e-3 * design_.radius);
    design_.least_radius = 0;
    return std::nullopt;
  }
  awaiting_step_ = true;
  return step_.x;
}

// A step that the radius cut short, taken much farther. If it succeeds it saves several rounds.
std::optional<Vector> Search::plan_leap() {
  if (step_.length < 0.9 * trust_radius_ || step_is_below_noise()) return std::nullopt;
  Step leap = trust_region_step(problem_, model_, probes_.half_space(centre_), centre_,
                                kLeap * trust_radius_);
  return leap.gain > step_.gain ? std::optional(std::move(leap.x)) : std::nullopt;
}

void Search::keep_samples_apart(double length) {
  design_.least_radius = kLeastSampleShare * length / std::sqrt(problem_.n);
}

Vector Search::plan_sample(const Vector& around) {
  samples_due_ = std::max<Index>(samples_due_ - 1, 0);
  if (step_.blocked) {
    if (std::optional<Vector> x = probes_.propose(centre_, trust_radius_)) return *x;
  }
  const Vector z = local(around);
  if (distance(z, model_.process().focus()) > kTinyStep * design_.radius) model_.process().focus(z);
  return design_.choose(problem_, observations_, model_, around, probes_.half_space(centre_),
                        random_);
}

void Search::watch_for_kinks() {
  kinks_.note_level(level_, problem_.n);
  model_.set_kink_nugget(kinks_.kink_nugget(level_, model_.unit()));
}

// False if the value means nothing until its point has been evaluated again.
bool Search::record(const Vector& x, const Vector& z, const Evaluation& evaluation) {
  using Decision = Observations::Decision;
  const Decision decision =
      observations_.record(x.data(), evaluation, is_implausible(z, evaluation));
  if (decision == Decision::overruled) {
    stale_ = true;
    if (x == centre_) level_ = evaluation.value;
  }
  return decision != Decision::withheld;
}

void Search::update_model(const Vector& x, const Vector& z, const Evaluation& evaluation) {
  const double value = evaluation.value;
  if (const auto gap = replication_.discrepancy(x, value)) model_.measure_roughness(*gap);
  if (value == kFailed) return;
  const double predicted = observations_.random() ? model_.value(z) : value;
  model_.add(z, value, observations_.noise_of(evaluation, predicted));
}

void Search::update_boundary(const Vector& x, double value) {
  if (probes_.is_far_probe(x) && value < level_) {
    probes_.forget();
    move_centre(x, value);
  }
  probes_.observe(centre_, x, value == kFailed);
}

// Moves the centre and the radii by what one value has shown.
void Search::update_trust_region(const Vector& x, const Vector& z, const Evaluation& evaluation) {
  const double value = evaluation.value;
  const bool failed = value == kFailed;
  if (answers_step(x, z, evaluation.altered)) {
    awaiting_step_ = false;
    if (failed && step_.blocked) {
      trust_radius_ *= kBlockedShrinkage;
      demand_samples(kSamplesAfterBlocked);
    } else {
      const bool hidden = step_.gain < kBelowNoiseGain * error(evaluation.error);
      hidden ? judge_step_below_noise(x, evaluation) : judge_visible_step(x, evaluation);
    }
  } else if (failed) {
    if (probes_.proposed(x)) return;
    design_.radius *= kFailureShrinkage, design_.least_radius *= kFailureShrinkage;
  } else if (value < level_ - kClearly * error(evaluation.error)) {
    const double length = distance(z, local(centre_));
    if (samples_due_ == 0 || length > trust_radius_) move_centre(x, value);
    trust_radius_ = std::max(trust_radius_, length);
  }
}

bool Search::is_implausible(const Vector& z, const Evaluation& evaluation) const {
  const double value = evaluation.value, fall = level_ - value;
  if (!(fall > 2 * kClearly * error(evaluation.error))) return false;
  const double missed = model_.value(z) - value;
  return missed > kImplausibleShare * fall && missed > kImplausibleDeviations * model_.deviation(z);
}

bool Search::answers_step(const Vector& x, const Vector& z, bool altered) const {
  return awaiting_step_ &&
         (x == step_.x || (altered && !observations_.find(step_.x) &&
                           distance(z, local(step_.x)) < kAlteration * step_.length));
}

void Search::judge_visible_step(const Vector& x, const Evaluation& evaluation) {
  const double value = evaluation.value, length = step_.length, margin = error(evaluation.error);
  const double before = trust_radius_;
  const double ratio = (level_ - value + margin) / (step_.gain + margin);
  kinks_.note_step(ratio < kPoorRatio);
  if (value < level_) move_centre(x, value);
  if (ratio > kGoodRatio) {
    trust_radius_ = std::max(trust_radius_, kGrowth * length);
    demand_samples(kSamplesAfterGood);
  } else if (ratio > kPoorRatio) {
    trust_radius_ = std::max(kFairShrinkage * trust_radius_, length);
    demand_samples(kSamplesAfterFair);
  } else {
    const double shrinkage = length < kShortStep ? kShortShrinkage : kPoorShrinkage;
    trust_radius_ = std::max(shrinkage, kinks_.least_shrinkage()) * length;
    trust_radius_ = std::max(trust_radius_, std::min(kMostShrinkage * before, length / kTinyStep));
    demand_samples(kSamplesAfterPoor);
  }
  if (length < kTinyStep) samples_due_ = std::max<Index>(samples_due_, 1);
  keep_samples_apart(std::min(length, trust_radius_));
  if (step_.gain > kPlainGain * margin) design_.radius = std::min(design_.radius, length);
}

// The model decides, unless the value clearly objects. It is trusted as far out as it is sampled.
void Search::judge_step_below_noise(const Vector& x, const Evaluation& evaluation) {
  if (evaluation.value < level_ + kClearly * error(evaluation.error)) {
    move_centre(x, level_ - step_.gain);
    const double sampled = design_.radius;
    trust_radius_ =
        std::min(std::max(trust_radius_, std::min(1.5 * trust_radius_, sampled / 2)), sampled);
  } else {
    trust_radius_ = std::max(kPoorShrinkage * step_.length, 0.5 * kTinyStep * design_.radius);
  }
  demand_samples(kSamplesBelowNoise);
  if (step_.length < kShortStep * design_.radius) samples_due_ += kExtraSamples;
  keep_samples_apart(std::min(step_.length, trust_radius_));
}

// Between two good points there may lie a bend of the valley, or a point that fails.
Vector Search::best_point() const {
  if (!observations_.random() || probes_.near_boundary()) return centre_;
  const Vector mean = mean_centre_.point(problem_, centre_);
  const double rise = model_.value(local(mean)) - model_.value(local(centre_));
  return rise < noise() ? mean : centre_;
}

void Search::estimate(Estimate& estimate) const {
  estimate.x = best_point();
  estimate.x_error = minimizer_errors(problem_, model_, centre_);
  const Site* site = observations_.find(centre_);
  const bool exact = !observations_.random() && site && site->usable();
  estimate.fun = exact ? site->value : level_;
  estimate.noise = std::max(noise(), observations_.rounding_error());
  estimate.fun_error = exact ? estimate.noise : model_.deviation(local(centre_));
  // A lower sample is the better answer only if it is neither lucky nor an outlier.
  estimate.binding = observations_.random() || observations_.outliers() > 0;
  estimate.verdict = progress_.verdict();
}

void Search::serialize(Archive& archive) {
  archive(model_, design_, replication_, progress_);
  archive.fixed(centre_, step_.x);
  archive.require(all_finite(centre_) && all_finite(step_.x));
  archive(level_, trust_radius_, step_.length, step_.gain, awaiting_step_, stale_);
  for (Count* count : {&steps_, &evaluations_}) archive.bounded(*count, 0, kMostCount);
  for (Count* count : {&last_move_, &last_rebuild_}) archive.bounded(*count, 0, evaluations_);
  archive.bounded(samples_due_, 0, kMostCount);
  archive(step_.blocked, probes_, kinks_, mean_centre_);
}

}  // namespace pydfo::detail::automatic
