#include "auto/search.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::automatic {

Search::Search(const Problem& problem, Evidence& evidence, Random& random)
    : problem_(problem),
      evidence_(evidence),
      random_(random),
      model_(problem.n),
      centre_(problem.x0),
      trial_{problem.x0},
      nudge_(problem.n),
      mark_x_(problem.x0) {}

void Search::begin(const Start& start) {
  centre_ = start.centre, start_level_ = mark_level_ = level_ = start.level;
  model_.reset(start.centre, start.lengths, start.level, start.variation);
  trust_radius_ = 2.0, sample_radius_ = 1, least_radius_ = 0;
  awaiting_trial_ = false;
  samples_due_ = 0;
  rebuild();
  elect_centre();
  stale_ = true;
}

double Search::error() const { return std::hypot(evidence_.noise(level_), model_.roughness()); }

void Search::rebuild() {
  const double factor = model_.rebuild(centre_, evidence_);
  for (double* length : {&trust_radius_, &sample_radius_, &least_radius_, &trial_.length})
    *length /= factor;
  focused_ = true, stale_ = false;
  last_rebuild_ = evaluations_;
  const double fitted = model_.value(Vector(problem_.n));
  const Site* site = evidence_.find(centre_);
  const double slack = 3.0 * error();
  level_ = site && site->usable() ? std::clamp(fitted, site->value - slack, site->value + slack)
                                  : fitted;
}

void Search::elect_centre() {
  for (const Site& site : evidence_.sites()) {
    if (site.usable() && site.value < level_ - 4.0 * error()) move_centre(site.x, site.value);
  }
}

void Search::move_centre(const Vector& x, double level) {
  centre_ = x, level_ = level;
  focused_ = false;
  last_move_ = evaluations_;
}

Vector Search::propose(bool first, bool more) {
  const Index n = problem_.n;
  if (first) {
    const double drift = norm(model_.frame().to_local(centre_.data()));
    const Count fresh = evaluations_ - last_rebuild_;
    if (stale_ || model_.process().full() || fresh >= model_.room() ||
        (samples_due_ == 0 && (fresh >= 1.0 * n || (drift > 2.0 && fresh >= 0.3 * n)))) {
      elect_centre();
      rebuild();
    }
  }
  std::optional<Vector> x = evidence_.next_retrial();
  if (!x && samples_due_ == 0) x = plan_repeat();
  if (!x && samples_due_ == 0 && first) x = plan_step();
  if (!x) x = plan_sample();
  if (more) model_.anticipate(model_.frame().to_local(x->data()), evidence_.noise(level_));
  return *x;
}

std::optional<Vector> Search::plan_repeat() {
  const Site* site = evidence_.find(centre_);
  const Count since = evaluations_ - last_repeat_;
  const Index n = problem_.n;
  bool due;
  if (evidence_.random()) {
    const RepeatNoise& repeats = evidence_.repeats();
    const double ratio = (std::abs(level_) + error()) / repeats.latest_level();
    const bool moved = !(1 / 3.0 < ratio && ratio < 3.0);
    due = since > 2.0 * n + 1.0 * repeats.freedom() ||
          (moved && since > 1 && repeats.freedom() < 8.0);
  } else {
    due = site && site->count == 1 &&
          evaluations_ - last_move_ > (evidence_.outliers() ? 2 : 2 * n + 4) && since > n;
  }
  if (!due && !evidence_.random() && site && site->usable() &&
      evaluations_ - last_nudge_ > 3.0 * n + 6 &&
      (evaluations_ - last_move_ > n + 2 || trial_.gain < error())) {
    last_nudge_ = evaluations_;
    const Vector from = model_.frame().to_local(centre_.data());
    Vector z = from;
    for (double& e : z)
      e += 0.01 * std::min(sample_radius_, 1.0) * random_.uniform(-1, 1) / std::sqrt(n);
    nudge_ = model_.frame().to_user(z);
    for (Index i = 0; i < n; ++i)
      nudge_[i] = std::clamp(nudge_[i], problem_.lower[i], problem_.upper[i]);
    nudge_expected_ =
        site->value + model_.unit() * (model_.height(model_.frame().to_local(nudge_.data())) -
                                       model_.height(from));
    return nudge_;
  }
  if (!due) return std::nullopt;
  if (site)
    last_repeat_ = evaluations_;
  else
    last_repeat_ = std::max(last_repeat_, evaluations_ - 100), site = nullptr;
  if (!site) {
    for (const Site& s : evidence_.sites())
      if (s.usable()) {
        last_repeat_ = evaluations_;
        return s.x;
      }
    return std::nullopt;
  }
  return centre_;
}

// The expected squared error of the gradient at the centre.
double Search::uncertainty() {
  if (!focused_) model_.process().focus(model_.frame().to_local(centre_.data()));
  focused_ = true;
  double trace = 0;
  for (Index i = 0; i < problem_.n; ++i) trace += model_.process().gradient_covariance()[i][i];
  return trace;
}

std::optional<Vector> Search::plan_step() {
  const Index n = problem_.n;
  if (awaiting_trial_) trust_radius_ *= 0.8;
  awaiting_trial_ = false;
  ++iterations;
  trial_ = descend(problem_, model_, centre_, trust_radius_);
  review();
  if (!(trial_.gain > 0) || trial_.x == centre_ || !all_finite(trial_.x)) {
    trust_radius_ = std::max(0.7 * trust_radius_, 1e-3 * sample_radius_);
    least_radius_ = 0;
    samples_due_ = n;
    return std::nullopt;
  }
  awaiting_trial_ = true;
  samples_due_ = 1;  // Unless the step is answered first.
  return trial_.x;
}

Vector Search::plan_sample() {
  uncertainty();
  samples_due_ = std::max<Index>(samples_due_ - 1, 0);
  sample_radius_ = std::max(sample_radius_, least_radius_);
  Sample sample =
      choose_sample(problem_, evidence_, model_, centre_, sample_radius_, least_radius_, random_);
  if (sample.fresh && sample.radius > 0)
    sample_radius_ *= std::pow(sample.radius / sample_radius_, 0.5);
  sample_radius_ = std::min(sample_radius_, 4.0);
  return std::move(sample.x);
}

bool Search::implausible(const Vector& z, double value) const {
  const double fall = level_ - value;
  if (!(fall > 6 * error())) return false;
  const double surprise = model_.value(z) - value;
  if (surprise < 0.75 * fall) return false;
  return surprise > 8.0 * model_.unit() * std::sqrt(model_.process().variance(z));
}

void Search::observe(const double* point, double value) {
  ++evaluations_;
  const Vector x(point, point + problem_.n), z = model_.frame().to_local(point);
  const auto ruling = evidence_.record(point, value, implausible(z, value));
  if (ruling == Evidence::Ruling::withheld) return;
  if (ruling == Evidence::Ruling::overruled) {
    stale_ = true;
    if (x == centre_) level_ = value;
  }
  if (x == nudge_ && value != kFailed)
    model_.note_roughness(std::min(std::abs(value - nudge_expected_), 10 * model_.unit()));
  if (value != kFailed) model_.add(z, value, evidence_.noise(value));
  if (awaiting_trial_ && (x == trial_.x || distance(z, model_.frame().to_local(trial_.x.data())) <
                                               0.2 * trial_.length)) {
    judge_step(x, value);
  } else if (value < level_ - 4.0 * error() && samples_due_ == 0) {
    move_centre(x, value);
  } else if (value == kFailed) {
    sample_radius_ *= 0.7, least_radius_ *= 0.7;
  }
}

void Search::judge_step(const Vector& x, double value) {
  const Index n = problem_.n;
  awaiting_trial_ = false;
  const double noise = error(), gain = level_ - value, predicted = trial_.gain,
               length = trial_.length;
  const double expected = level_ - predicted;
  if (predicted < 1.0 * noise) {  // One value cannot judge this step, so the model decides.
    if (gain > -3 * noise) {
      move_centre(x, expected);
      const double cap = 1.0 * sample_radius_;
      trust_radius_ =
          std::max(std::min(trust_radius_, cap), std::min(1.5 * trust_radius_, 0.5 * cap));
    } else {
      trust_radius_ = std::max(0.5 * length, 0.05 * sample_radius_);
    }
    samples_due_ = std::max<Index>(1, 1.0 * n);
    least_radius_ = 0.3 * std::min(length, trust_radius_);
    return;
  }
  if (gain > 0) move_centre(x, value);
  const double agreement = (gain + noise) / (predicted + noise);
  if (!(agreement >= 0.1)) {
    trust_radius_ = (1 < 3.0 * length ? 0.5 : 0.8) * length;
    samples_due_ = static_cast<Index>(0.5 * n + 0.5);
  } else {
    trust_radius_ = agreement > 0.7 ? std::max(trust_radius_, 2.0 * length)
                                    : std::max(0.7 * trust_radius_, length);
    samples_due_ =
        static_cast<Index>((agreement > 0.7 ? 0.0 : 0.0) * n + 0.5) + (10.0 * length < 1);
  }
  least_radius_ = 0.3 * std::min(length, trust_radius_);
  if (1.0 && predicted > 30 * noise) sample_radius_ = std::min(sample_radius_, 1.0 * length);
}

bool Search::within_tolerance(const Vector& x) const {
  const double tol = problem_.tol.value_or(1e-9);
  for (Index i = 0; i < problem_.n; ++i) {
    if (std::abs(x[i] - centre_[i]) >
        tol * std::max(std::abs(centre_[i]), 1e-3 * problem_.scale[i]))
      return false;
  }
  return true;
}

void Search::review() {
  const Index n = problem_.n;
  const double fall = start_level_ - level_;
  const bool arithmetic = error() <= 1e-13 * std::max(std::abs(level_), fall);
  if (level_ < mark_level_ - (arithmetic ? 10 : 0.5) * error() && !within_tolerance(mark_x_)) {
    mark_ = evaluations_, mark_level_ = level_, mark_x_ = centre_;
  }
  const Count idle = evaluations_ - mark_;
  limited_ = idle > 4 * n + 10;
  if (arithmetic && !evidence_.random() && limited_) status = Status::converged;
  if (!budgeted && idle > 10 * n + 30 + evaluations_ / 3)
    status = arithmetic ? Status::converged : Status::noise_limited;
}

Status Search::verdict() const { return limited_ ? Status::noise_limited : Status::maxfev; }

void Search::estimate(Estimate& estimate) const {
  estimate.x = centre_;
  estimate.fun = level_;
  estimate.noise = error();
  estimate.binding = true;
  estimate.verdict = verdict();
}

void Search::serialize(Archive& archive) {
  archive.fixed(centre_, trial_.x, nudge_, mark_x_);
  archive(mark_, mark_level_, start_level_, nudge_expected_, last_nudge_, limited_, budgeted);
  archive(model_, level_, trust_radius_, sample_radius_, least_radius_, trial_.length, trial_.gain,
          awaiting_trial_, focused_, stale_, samples_due_, evaluations_, last_repeat_, last_move_,
          last_rebuild_, iterations);
}

}  // namespace pydfo::detail::automatic
