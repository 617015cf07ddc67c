#include "driver/verdict/supervisor.hpp"

#include <utility>

#include "base/tune.hpp"
#include "driver/final_replication.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// Evaluations per variable: the least budget that is opened with a scale search, or handed to
// another leg, and those before a leg is first looked at. Each look is kLookRatio times later.
const double kLeastBudget = tune("kLeastBudget", 10), kFirstLook = tune("kFirstLook", 15);
const double kLookRatio = tune("kLookRatio", 1.6);
// With no budget, a noisy leg this old must show progress at every look.
const double kOld = tune("kOld", 150);
// Noise is loud if the gain is less than this many deviations, and beyond suspicion at kQuiet.
const double kLoud = tune("kLoud", 10), kQuiet = tune("kQuiet", 40);
// One evaluation in this many may be a repeat in a review; in the surface search's, more.
const double kPerRepeat = tune("kPerRepeat", 100), kPerLoudRepeat = tune("kPerLoudRepeat", 25);
// The surface search succeeds if its shortfall is this share of the gain, or of half the noise.
const double kShortfall = tune("kShortfall", 0.06);
// A fall below this share of the gain is left to a method that is still running.
const double kSlight = tune("kSlight", 0.05);
const double kSurfaceScale = tune("kSurfaceScale", 3);
const double kPopulationScale = tune("kPopulationScale", 1);
constexpr Count kMostLegs = 12;

bool is_untuned(const MethodSettings& settings) {
  struct Untuned {
    bool operator()(const Auto&) const { return true; }
    bool operator()(const NonCommutative& map) const { return !map.h && !map.tracking; }
    bool operator()(const LBFGS& lbfgs) const {
      return !lbfgs.step && !lbfgs.hessian;
    }
    bool operator()(const BarycenterSearch& search) const {
      return !search.nu && search.curiosity.empty() && search.covariance.rows() == 0 &&
             search.forgetting.value_or(1) == 1 && search.max_step.empty();
    }
  };
  return std::visit(Untuned{}, settings);
}

}  // namespace

Supervisor::Supervisor(const MethodSettings& settings, const Problem& problem)
    : problem_(problem),
      leg_(settings, problem),
      survey_(problem),
      scale_search_(survey_),
      comparison_(survey_),
      check_(survey_),
      seen_(problem.n),
      steers_(is_untuned(settings)),
      random_(problem.noise > 0.0),
      proposal_{problem.x0, problem.x0} {
  status = leg_.method().status;
}

std::string Supervisor::snapshot_version() const {
  return "supervisor 1 over " + leg_.chosen().snapshot_version();
}

Index Supervisor::usual_set_size() const {
  return std::max(leg_.chosen().usual_set_size(), survey_.usual_set_size());
}

PointSet Supervisor::ask_with_care(Demand demand) {
  if (stage_ == Stage::fresh) {
    const bool opens = steers_ && spent_ == 0 && remaining_ >= kLeastBudget * (problem_.n + 1);
    next_look_ = static_cast<Count>(kFirstLook * (problem_.n + 1));
    stage_ = opens ? Stage::opening : Stage::searching;
    if (opens) scale_search_.begin();
  }
  if (stage_ != Stage::searching && stage_ != Stage::ended) return survey_.ask(demand, learns());
  PointSet set = leg_.ask(demand);
  set.changed = -1, interrupted_ = false;
  return set;
}

const double* Supervisor::point(Index k) {
  return stage_ == Stage::searching ? leg_.point(k) : survey_.point(k);
}

void Supervisor::tell_survey(const Evaluations& set) {
  const bool teaches = stage_ == Stage::opening && leg_.chosen().remembers();
  for (Index k = 0; teaches && k < set.size(); ++k) {
    if (!std::isnan(set[k].value)) seen_.add(survey_.point(k), set[k]);
  }
  const bool complete = survey_.tell(set, spent_);
  spent_ += set.size();
  if (remaining_ != kUnlimited) remaining_ = std::max<Count>(remaining_ - set.size(), 0);
  if (complete) advance();
}

void Supervisor::learn(const double* x, const Evaluation& evaluation) {
  if (stage_ == Stage::fresh) ++spent_;
  if (stage_ != Stage::searching) survey_.learn(x, evaluation.value, spent_);
  if (stage_ != Stage::opening) {
    leg_.learn(x, evaluation);
  } else if (leg_.chosen().remembers() || seen_.size() == 0) {
    seen_.add(x, evaluation);
  } else if (evaluation.value < seen_.value(0)) {
    seen_.replace(0, x, evaluation.value);
  }
  if (stage_ == Stage::searching) iterations = earlier_iterations_ + leg_.method().iterations;
}

void Supervisor::advance() {
  switch (stage_) {
    case Stage::opening:
      scale_search_.review(remaining_);
      return survey_.planned() ? void() : end_opening();
    case Stage::checking:
      check_.review();
      return survey_.planned() ? void() : end_check();
    case Stage::comparing:
      comparison_.review(remaining_);
      return survey_.planned() ? void() : end_comparison();
    default:
      return end_contest();
  }
}

bool Supervisor::can_hand_over() const {
  return steers_ && problem_.n <= surface::kMostVariables && legs_ < kMostLegs &&
         remaining_ >= kLeastBudget * (problem_.n + 1);
}

void Supervisor::end_opening() {
  const Survey::Site& centre = survey_.site(Survey::centre);
  survey_.site(Survey::start) = centre;
  if (centre.values.count() == 0) return teach(), resume();
  random_ |= scale_search_.random();
  opening_gain_ = std::max(scale_search_.gain(), 0.0);
  high_ = centre.values.most() + opening_gain_;
  relief_ = scale_search_.relief();
  quiet_ = opening_gain_ > kQuiet * scale_search_.noise();
  const bool loud = scale_search_.loud() && can_hand_over();
  TRACE("%ld opening: gain %g noise %g loud %d\n", (long)spent_, opening_gain_, scale_search_.noise(), loud);
  for (Index i = 0; i < problem_.n; ++i) {
    const double scale = loud ? kSurfaceScale * scale_search_.move(i) : scale_search_.scale(i);
    leg_.describe(i, centre.x[i], scale, steers_ && scale_search_.logarithmic(i));
  }
  leg_.describe_opening(survey_, scale_search_);
  begin_leg(loud ? Leg::Kind::surface : Leg::Kind::chosen);
  if (loud) leg_.surface().expect(false, 0);
  teach();
}

void Supervisor::teach() {
  for (Index k = 0; k < seen_.size(); ++k) leg_.learn(seen_.point(k), seen_.evaluation(k));
  seen_.truncate(0);
}

void Supervisor::begin_leg(Leg::Kind kind) {
  TRACE("%ld leg %d scale %g\n", (long)spent_, (int)kind, leg_.problem().scale[0]);
  earlier_iterations_ = iterations;
  leg_.start(kind);
  ++legs_;
  highs_ = 0, counted_from_ = spent_;
  leg_began_ = spent_, last_called_ = false, finding_ = Status::maxfev;
  next_look_ = spent_ + static_cast<Count>(kFirstLook * (problem_.n + 1));
  resume();
}

void Supervisor::resume() {
  stage_ = Stage::searching, interrupted_ = true;
  iteration_ended_ = spent_;
}

void Supervisor::after_iteration(Index told) {
  const Method& method = leg_.method();
  iterations = earlier_iterations_ + method.iterations;
  const Count period = spent_ - std::exchange(iteration_ended_, spent_);
  if (remaining_ != kUnlimited) remaining_ = std::max<Count>(remaining_ - told, 0);
  if (stopped()) {
    const bool claims = is_success(method.status) || method.status == Status::stalled;
    const bool owes_a_stir = needs_stirring() && can_hand_over();
    if (!claims || (is_success(finding_) && !owes_a_stir)) return end(claims ? (is_success(method.status) ? method.status : finding_) : method.status);
    consult_leg(proposal_);
    return begin_review(true);
  }
  if (method.endless()) return;
  Count cost = 4 * problem_.n + 8;
  if (leg_.kind() == Leg::Kind::surface && remaining_ != kUnlimited) cost = static_cast<Count>(2 * (spent_ + remaining_) / kPerLoudRepeat);
  const bool last_call = !last_called_ && remaining_ <= cost + period;
  if (last_call || (steers_ && spent_ >= next_look_)) look(last_call);
}

void Supervisor::consult_leg(Estimate& estimate) const {
  consult([&](Estimate& blank) { leg_.estimate(blank); }, problem_, estimate);
}

void Supervisor::look(bool last_call) {
  last_called_ |= last_call;
  const Count age = spent_ - leg_began_;
  next_look_ = leg_began_ + static_cast<Count>(kLookRatio * age);
  consult_leg(proposal_);
  random_ |= proposal_.randomness == Randomness::random;
  if (leg_.kind() == Leg::Kind::surface) return last_call ? begin_review(true) : void();
  if (is_success(proposal_.verdict) && !is_success(finding_)) return begin_review(true);
  const bool old = remaining_ == kUnlimited && age >= kOld * (problem_.n + 1);
  if (last_call) return;
  if (!random_) {
    const bool lingers = leg_.kind() == Leg::Kind::population || (is_success(finding_) && age >= 4 * kOld * (problem_.n + 1));
    const bool retests = !problem_.noise && !is_success(finding_) && ++looks_ % 3 == 1 && tune("kRetest", 1);
    return (old && lingers) || retests ? begin_review(false) : void();
  }
  const bool suspect = !quiet_ || heavy() || kQuiet * proposal_.noise > gain();
  if (old || (suspect && !is_success(finding_)) || (heavy() && tune("kHeavyLate", 1))) begin_review(false);
}

// A start that no axis can better may be a saddle.
bool Supervisor::needs_stirring() const {
  return !stirred_ && (check_.obstructed() || (!random_ && steers_ && !(gain() > 0)));
}

bool Supervisor::heavy() const { return highs_ >= tune("kHighs", 2) && highs_ >= tune("kHighShare", 0.04) * (spent_ - counted_from_); }

double Supervisor::gain() const { return std::fmax(opening_gain_, comparison_.lead(Survey::start)); }

void Supervisor::begin_review(bool thorough) {
  thorough_ = thorough, moved_ = false;
  random_ |= proposal_.randomness == Randomness::random;
  Vector& x = survey_.site(Survey::centre).x;
  for (Index i = 0; i < problem_.n; ++i) x[i] = std::clamp(proposal_.x[i], problem_.lower[i], problem_.upper[i]);
  survey_.site(Survey::rival).values = {};
  stage_ = Stage::comparing;
  compare();
}

void Supervisor::compare() {
  const double budget = static_cast<double>(remaining_ == kUnlimited ? 4 * spent_ : spent_ + remaining_);
  Comparison::Terms terms{random_, problem_.noise.value_or(std::fmax(proposal_.noise, 0))};
  terms.least = random_ ? static_cast<Index>(std::clamp(budget / kPerRepeat, 3.0, 12.0)) : problem_.noise ? 1 : scale_search_.discrete() ? 8 : 2;
  terms.most = std::max<Index>(terms.least, 8);
  terms.margin = kQuiet;
  terms.heavy = heavy();
  highs_ = 0, counted_from_ = spent_;
  if (leg_.kind() == Leg::Kind::surface) {
    terms.least = 4, terms.margin = 0;
    terms.most = static_cast<Index>(std::clamp(budget / kPerLoudRepeat, 4.0, 400.0));
  }
  comparison_.begin(terms);
}

void Supervisor::move_to(Survey::Role role) {
  if (role == Survey::centre) return;
  survey_.site(Survey::centre) = survey_.site(role);
  moved_ = true;
}

void Supervisor::keep_as_incumbent() { survey_.site(Survey::incumbent) = survey_.site(Survey::centre); }

void Supervisor::end_comparison() {
  random_ |= comparison_.random();
  noise_ = comparison_.noise();
  if (!random_) noise_ = std::min(noise_, gain() / tune("kRough", 300));
  counted_from_ = spent_;
  full_noise_ = survey_.site(Survey::centre).values.deviation();
  const Survey::Role winner = comparison_.winner();
  const double lead = comparison_.lead(Survey::start), drift = comparison_.drift();
  const double progress = comparison_.lead(Survey::incumbent);
  const bool progressed = !(comparison_.significance(Survey::incumbent) < 2 || progress < 1e-6 * gain());
  TRACE("%ld compared: level %g n %g noise %g lead %g z %g incumbent %g winner %d drift %g thorough %d x0 %g\n", (long)spent_, survey_.site(Survey::centre).values.mean(), survey_.site(Survey::centre).values.count(), noise_, lead, comparison_.significance(Survey::start), progress, winner, drift, thorough_, proposal_.x[0]);
  if (survey_.site(winner).values.count() == 0) return stopped() ? end(Status::uncertain) : resume();
  if (leg_.kind() == Leg::Kind::surface) {
    const double shortfall = leg_.surface().shortfall();
    const bool shown = comparison_.significance(Survey::start) > 2 || shortfall <= kShortfall * noise_ / 2;
    const bool close = shortfall <= kShortfall * std::fmax(lead, noise_ / 2);
    finding_ = winner == Survey::centre && shown && close ? Status::noise_limited : Status::uncertain;
    move_to(winner == Survey::centre && finding_ == Status::uncertain && lead < 0 ? Survey::start : winner);
    if (!moved_) survey_.site(Survey::incumbent).values = {};
    if (moved_) keep_as_incumbent();
    return stopped() ? end(finding_) : resume();
  }
  if (comparison_.heavy()) noise_ = std::max(noise_, full_noise_);
  const bool loud = random_ && std::max(lead < 0 ? 0 : gain(), relief_ * tune("kReliefShare", 1)) < kLoud * noise_;
  if (drift != 0) drift_ = drift;
  if (loud && !(comparison_.significance(Survey::start) > 1)) move_to(Survey::start);
  move_to(winner);
  if ((loud || drift != 0) && can_hand_over()) return hand_to_surface();
  if (loud && thorough_) {
    finding_ = Status::uncertain;
    keep_as_incumbent();
    return stopped() ? end(finding_) : resume();
  }
  if (leg_.kind() == Leg::Kind::population) stirred_ = !progressed;
  if (!thorough_) {
    quiet_ |= gain() > kQuiet * noise_;
    const bool old = remaining_ == kUnlimited && spent_ - leg_began_ >= kOld * (problem_.n + 1) && (random_ || leg_.kind() == Leg::Kind::population || is_success(finding_));
    if (!old || progressed || (problem_.tol && drift == 0)) {
      if (old || moved_) keep_as_incumbent();
      return resume();
    }
    leg_.method().status = noise_ > 0 && (random_ || finding_ != Status::converged) ? Status::noise_limited : Status::converged;
    if (is_success(finding_) && !moved_ && !needs_stirring()) return end(leg_.method().status);
  }
  if (moved_ && !stopped()) {
    keep_as_incumbent();
    return resume();
  }
  begin_check();
}

void Supervisor::hand_to_surface() {
  const Vector& x = survey_.site(Survey::centre).x;
  const double gain = std::fmax(comparison_.lead(Survey::start), 0);
  for (Index i = 0; i < problem_.n; ++i) {
    const bool logarithmic = x[i] > 0 && (leg_.logarithmic(i) || (drift_ == 0 && !problem_.scale_given && problem_.lower[i] >= 0 && problem_.x0[i] > 20 * problem_.lower[i]));
    const double way = std::abs(x[i] - problem_.x0[i]);
    double scale = std::max(kSurfaceScale * leg_.scale(i, x[i]), tune("kWay", 0.3) * way);
    if (logarithmic) scale = x[i] * 0.35;
    leg_.describe(i, x[i], scale, logarithmic);
  }
  if (x != survey_.site(Survey::start).x) keep_as_incumbent();
  begin_leg(Leg::Kind::surface);
  leg_.surface().expect(drift_ != 0, gain);
}

void Supervisor::begin_check() {
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = survey_.site(Survey::centre).x[i];
    const double way = leg_.logarithmic(i) ? 0 : std::abs(x - problem_.x0[i]);
    survey_.axis(i).length = std::max(leg_.scale(i, x > 0 ? x : problem_.x0[i]), 0.1 * way);
  }
  stage_ = Stage::checking;
  check_.begin({noise_, gain(), random_});
}

void Supervisor::end_check() {
  if (!check_.place_rival()) return accept();
  if (!random_ && check_.fall() > 0) {
    Replicates& values = survey_.site(Survey::rival).values = {};
    values.add(survey_.site(Survey::centre).values.mean() - check_.fall(), static_cast<double>(spent_));
    return end_contest();
  }
  stage_ = Stage::contesting;
  survey_.site(Survey::rival).values = {};
  survey_.plan_repeats(Survey::rival, random_ ? 3 : 1);
}

void Supervisor::end_contest() {
  const Replicates held = survey_.site(Survey::centre).values.without_glitches(), rival = survey_.site(Survey::rival).values.without_glitches();
  const double fall = held.mean() - rival.mean();
  const double error = random_ ? std::hypot(held.error(noise_), rival.error(noise_)) : noise_;
  TRACE("%ld contest: fall %g error %g\n", (long)spent_, fall, error);
  if (!(fall > std::max(2.5 * error, 1e-8 * gain()))) return accept();
  const bool clearly = fall > kSlight * gain();
  move_to(Survey::rival);
  reject(clearly);
}

void Supervisor::accept() {
  keep_as_incumbent();
  const bool copes = leg_.kind() == Leg::Kind::chosen && learns() && !stopped();
  if (needs_stirring() && !copes) {
    if (!can_hand_over()) {
      finding_ = Status::uncertain;
      return stopped() ? end(finding_) : resume();
    }
    for (Index i = 0; i < problem_.n; ++i) {
      const double x = survey_.site(Survey::centre).x[i];
      leg_.describe(i, x, kPopulationScale * leg_.scale(i, x), leg_.logarithmic(i) && x > 0);
    }
    return begin_leg(Leg::Kind::population);
  }
  finding_ = noise_ > 0 ? Status::noise_limited : Status::converged;
  if (!stopped()) return resume();
  const Status own = leg_.method().status;
  end(is_success(own) ? own : leg_.kind() == Leg::Kind::population ? finding_ : own);
}

void Supervisor::reject(bool clearly) {
  keep_as_incumbent();
  finding_ = Status::uncertain, stirred_ = false;
  ++losses_;
  if (!stopped() && !clearly && losses_ < 2) return resume();
  if (!steers_ || legs_ >= kMostLegs || remaining_ < 2 * problem_.n + 2) return stopped() ? end(finding_) : resume();
  const bool population = (check_.obstructed() || losses_ > 2) && can_hand_over();
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = survey_.site(Survey::centre).x[i];
    leg_.describe(i, x, check_.scale(i), leg_.logarithmic(i) && x > 0);
  }
  begin_leg(population ? Leg::Kind::population : Leg::Kind::chosen);
}

void Supervisor::end(Status verdict) {
  TRACE("%ld end %d\n", (long)spent_, (int)verdict);
  stage_ = Stage::ended;
  status = verdict;
}

void Supervisor::estimate(Estimate& estimate) const {
  leg_.estimate(estimate);
  if (random_ && problem_.noise != 0.0) estimate.randomness = Randomness::random;
  if (estimate.drift == 0 && leg_.kind() != Leg::Kind::surface) estimate.drift = drift_;
  const bool claims = is_success(estimate.verdict);
  if (leg_.kind() == Leg::Kind::surface) {
    estimate.verdict = finding_;
  } else if (claims && !is_success(finding_)) {
    estimate.verdict = finding_;
  }
  const Survey::Site& incumbent = survey_.site(Survey::incumbent);
  if (moved_ && incumbent.values.count() > 0 && (stage_ == Stage::ended || leg_.kind() == Leg::Kind::surface) && finding_ != Status::maxfev) {
    estimate.x = incumbent.x;
    std::fill(estimate.x_error.begin(), estimate.x_error.end(), kNaN);
    estimate.fun = incumbent.values.mean(), estimate.fun_error = incumbent.values.error(noise_);
  }
}

void Supervisor::serialize(Archive& archive) {
  archive(leg_, survey_, scale_search_, comparison_, check_, seen_);
  archive.bounded(stage_, Stage::fresh, Stage::ended);
  for (Count* count : {&spent_, &earlier_iterations_, &leg_began_, &iteration_ended_, &next_look_, &legs_, &losses_, &looks_, &highs_, &counted_from_}) {
    archive.bounded(*count, 0, kUnlimited / 4);
  }
  archive.bounded(remaining_, 0, kUnlimited);
  archive(last_called_, thorough_, random_, quiet_, opening_gain_, relief_, high_, noise_, drift_, stirred_, moved_, proposal_.noise);
  archive.bounded(finding_, 0, Status::uncertain);
  interrupted_ |= archive.loading();
}

}  // namespace pydfo::detail
