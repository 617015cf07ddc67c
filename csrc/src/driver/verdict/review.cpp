// The supervisor's decisions: when an answer is reviewed, and what follows.
#include "base/tune.hpp"
#include "driver/final_replication.hpp"
#include "driver/verdict/supervisor.hpp"
#include "method/log_scale.hpp"

namespace pydfo::detail {
namespace {

// Another kind of leg needs this many evaluations per variable, and a run has at most kMostLegs.
const double kLeastForLeg = tune("kLeastForLeg", 10);
constexpr Count kMostLegs = 12;
// With no budget, a leg of this many evaluations per variable must show progress at every look. One
// that has passed the check without noise is seeking other minima, and may grow older.
const double kOld = tune("kOld", 150), kOldSeeker = tune("kOldSeeker", 500);
// Progress is at least this share of the gain.
// A method that is still converging need only change the value by kDigits of itself.
constexpr double kProgress = 1e-6, kDigits = 1e-9;
// One evaluation in this many may be a repeat in a review; after the surface search, more.
const double kPerRepeat = tune("kPerRepeat", 100), kPerLoudRepeat = tune("kPerLoudRepeat", 25);
// The surface search succeeds if its shortfall is this share of the gain, or of half the noise.
const double kShortfall = tune("kShortfall", 0.08);
// A fall below this share of the gain is left, once, to a method that is still running.
const double kSlight = tune("kSlight", 0.05);
// A method may take for roughness what is only its own poor scale. So where repeats are equal, no
// more than this share of the gain counts as noise.
const double kRoughest = tune("kRoughest", 0.003);
// The surface search's first radius is this many scales, or this share of the way come.
const double kSurfaceScale = tune("kLaterSurfaceScale", 3), kShareOfWay = tune("kShareOfWay", 0.3);
// In standard errors: a difference that counts, and one that is worth going on from.
constexpr double kSignificant = 2, kSuggestive = 1;

}  // namespace

void Supervisor::end_iteration() {
  const Method& method = leg_.method();
  iterations = earlier_iterations_ + method.iterations;
  const Count period = schedule_.begin_iteration();
  if (stopped()) {
    const Status own = method.status;
    if (!is_success(own) && own != Status::stalled) return end(own);
    if (is_success(finding_) && !(needs_stirring() && can_hand_over())) {
      return end(is_success(own) ? own : finding_);
    }
    consult_leg();
    return begin_review(true);
  }
  if (method.endless()) return;
  const bool looks = schedule_.take_look();
  if (schedule_.take_last_call(review_cost() + period)) return last_call();
  if (leg_.kind() == Leg::Kind::surface) {
    if (!may_explore()) return;
    consult_leg();
    begin_review(true);
  } else if (looks && freedom_.steers && !exploring()) {
    look();
  }
}

// The surface search is local. If it settles early, a method that seeks other minima has a turn.
bool Supervisor::may_explore() const {
  return !explored_ && leg_.surface().settled() && learns() && !problem_.tol && noise_.drift == 0 &&
         schedule_.budgeted() && schedule_.remaining() > tune("kExplore", 2) * schedule_.spent() && can_hand_over();
}

bool Supervisor::exploring() const {
  return explored_ && leg_.kind() == Leg::Kind::chosen && schedule_.age() < tune("kExploring", 1) * schedule_.remaining();
}

Count Supervisor::review_cost() const {
  if (leg_.kind() != Leg::Kind::surface) return 4 * problem_.n + 8;
  return static_cast<Count>(2 * schedule_.budget() / kPerLoudRepeat);
}

void Supervisor::consult_leg() {
  consult([&](Estimate& blank) { leg_.estimate(blank); }, problem_, proposal_);
  noise_.random |= proposal_.randomness == Randomness::random;
}

bool Supervisor::overdue() const {
  if (schedule_.budgeted()) return false;
  if (noise_.random || leg_.kind() == Leg::Kind::population) return schedule_.older_than(kOld);
  return schedule_.older_than(kOldSeeker);
}

void Supervisor::look() {
  consult_leg();
  const bool passed = is_success(finding_);
  if (is_success(proposal_.verdict) && !passed) return begin_review(true);
  // Noise may be absent at the start, and appear further on.
  const bool suspect = noise_.random
                           ? !noise_.quiet || NoiseModel::kQuiet * proposal_.noise > noise_.gain
                           : !problem_.noise && schedule_.looks() % 3 == 1 && tune("kRetest", 1);
  if (overdue() || (suspect && !passed) || (noise_.random && noise_.may_be_heavy())) {
    begin_review(false);
  }
}

void Supervisor::last_call() {
  consult_leg();
  const bool claims = leg_.kind() == Leg::Kind::surface || is_success(proposal_.verdict);
  if (claims && !is_success(finding_)) begin_review(true);
}

void Supervisor::begin_review(bool thorough) {
  thorough_ = thorough, overruled_ = false;
  for (Index i = 0; i < problem_.n; ++i) {
    centre().x[i] = std::clamp(proposal_.x[i], problem_.lower[i], problem_.upper[i]);
  }
  Comparison::Terms terms{noise_.random, problem_.noise.value_or(std::fmax(proposal_.noise, 0))};
  if (leg_.kind() == Leg::Kind::surface) {
    terms.least = 4, terms.heavy = terms.whole = true;
    terms.most = static_cast<Index>(std::clamp(schedule_.budget() / kPerLoudRepeat, 4.0, 400.0));
  } else {
    const double repeats = std::clamp(schedule_.budget() / kPerRepeat, 3.0, 12.0);
    terms.least = noise_.random     ? static_cast<Index>(repeats)
                  : problem_.noise  ? 1
                  : noise_.discrete ? 8
                                    : 2;
    terms.most = std::max<Index>(terms.least, 8);
    terms.margin = NoiseModel::kQuiet, terms.heavy = noise_.may_be_heavy();
  }
  terms.stays = !freedom_.reach.empty();
  noise_.highs = noise_.counted = 0;
  stage_ = Stage::comparing;
  comparison_.begin(terms);
}

void Supervisor::move_to(Survey::Role role) {
  if (role == Survey::centre) return;
  centre() = survey_.site(role);
  overruled_ = true;
}

// The centre becomes the incumbent. A leg that has not stopped goes on, and has the last word.
void Supervisor::conclude(Status finding) {
  survey_.site(Survey::incumbent) = centre();
  finding_ = finding;
  if (stopped()) return end(finding);
  overruled_ &= leg_.kind() == Leg::Kind::surface;
  resume();
}

void Supervisor::end_comparison() {
  const Survey::Role winner = comparison_.winner();
  const double lead = comparison_.lead(Survey::start);
  noise_.random |= comparison_.random();
  noise_.gain = lead < 0 && noise_.random ? 0 : std::fmax(noise_.gain, lead);
  noise_.deviation = comparison_.noise();
  if (!noise_.random) noise_.deviation = std::min(noise_.deviation, kRoughest * noise_.gain);
  TRACE(
      "%ld compared: level %g n %g noise %g lead %g z %g incumbent %g winner %d drift %g thorough "
      "%d x0 %g\n",
      (long)schedule_.spent(), centre().values.mean(), centre().values.count(), noise_.deviation,
      lead, comparison_.significance(Survey::start), comparison_.lead(Survey::incumbent), winner,
      comparison_.drift(), thorough_, centre().x[0]);
  if (survey_.site(winner).values.count() == 0)
    return stopped() ? end(Status::uncertain) : resume();
  if (leg_.kind() == Leg::Kind::surface) return judge_surface();

  const bool polishes = leg_.kind() == Leg::Kind::chosen && !is_success(finding_);
  const double least_progress = polishes ? kDigits * std::clamp(std::abs(survey_.level()), 1e-4 * noise_.gain, noise_.gain) : kProgress * noise_.gain;
  const bool progressed = !(comparison_.significance(Survey::incumbent) < kSignificant ||
                            comparison_.lead(Survey::incumbent) < least_progress);
  const bool wandered = noise_.loud() && !(comparison_.significance(Survey::start) > kSuggestive);
  const double drift = comparison_.drift();
  if (drift != 0) noise_.drift = drift;
  if (explored_ && noise_.loud() && !progressed) {
    move_to(Survey::incumbent);
  } else {
    move_to(wandered && winner == Survey::centre ? Survey::start : winner);
  }
  if ((noise_.loud() || drift != 0) && can_hand_over()) return hand_to_surface(comparison_.heavy());
  if (noise_.loud() && thorough_) return conclude(Status::uncertain);
  noise_.light |= comparison_.heavy() && !comparison_.glitched() && tune("kLight", 1);
  noise_.quiet |= noise_.gain > NoiseModel::kQuiet * noise_.deviation;
  if (leg_.kind() == Leg::Kind::population) {
    stirred_ = !progressed;
    if (stirred_ && stopped() && !noise_.random) move_to(Survey::incumbent);
  }

  if (!thorough_) {
    // A user who gave a tolerance has asked for more averaging than a comparison can see.
    const bool spent = overdue() && !progressed && !(problem_.tol && noise_.random && drift == 0);
    if (!spent) return overdue() || overruled_ ? conclude(finding_) : resume();
    const bool exact = !noise_.random && (noise_.deviation == 0 || finding_ == Status::converged);
    leg_.method().status = exact ? Status::converged : Status::noise_limited;
    if (is_success(finding_) && !needs_stirring()) return conclude(leg_.method().status);
  }
  overruled_ && !stopped() ? conclude(finding_) : begin_check();
}

// Here single probes would drown. The search's own last generations stand in for the check.
void Supervisor::judge_surface() {
  const double lead = comparison_.lead(Survey::start), shortfall = leg_.surface().shortfall();
  const bool shown = comparison_.significance(Survey::start) > kSignificant;
  const bool close = shortfall <= kShortfall * std::max(shown ? lead : 0, tune("kNS", 0.25) * noise_.deviation);
  const Survey::Role winner = comparison_.winner();
  if (may_explore()) {
    explored_ = true;
    move_to(winner);
    for (Index i = 0; i < problem_.n; ++i) {
      const double x = centre().x[i];
      leg_.describe(i, x, std::max(leg_.scale(i, x), leg_.logarithmic(i) ? 0 : problem_.scale[i]), leg_.logarithmic(i) && x > 0);
    }
    return go_on(Leg::Kind::chosen);
  }
  if (winner == Survey::centre && close) return conclude(Status::noise_limited);
  move_to(winner == Survey::centre && lead < 0 ? Survey::start : winner);
  conclude(Status::uncertain);
}

bool Supervisor::can_hand_over() const {
  return freedom_.steers && problem_.n <= surface::kMostVariables && legs_ < kMostLegs &&
         schedule_.affords(kLeastForLeg);
}

void Supervisor::hand_to_surface(bool centre_was_heavy) {
  const Vector& x = centre().x;
  for (Index i = 0; i < problem_.n; ++i) {
    const bool logarithmic =
        x[i] > 0 && (leg_.logarithmic(i) || (noise_.drift == 0 && spans_decades(problem_, i)));
    const double way = logarithmic ? 0 : std::abs(x[i] - problem_.x0[i]);
    const double scale = logarithmic ? 0.1 * x[i] : leg_.scale(i, x[i]);
    leg_.describe(i, x[i], std::max(kSurfaceScale * scale, kShareOfWay * way), logarithmic);
  }
  const bool heavy = centre_was_heavy;
  const double gain = overruled_ ? 0 : std::fmax(comparison_.lead(Survey::start), 0);
  if (x != survey_.site(Survey::start).x) survey_.site(Survey::incumbent) = centre();
  begin_leg(Leg::Kind::surface);
  leg_.surface().expect(noise_.drift != 0, gain, heavy ? noise_.deviation : 0);
}

void Supervisor::begin_check() {
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre().x[i], way = leg_.logarithmic(i) ? 0 : std::abs(x - problem_.x0[i]);
    survey_.axis(i).length = std::max(leg_.scale(i, x), 0.1 * way);
  }
  stage_ = Stage::checking;
  check_.begin();
}

// A probe that was lower by luck, or a point that only promises to be, must prove itself.
void Supervisor::end_check() {
  if (!check_.place_rival()) return accept();
  stage_ = Stage::contesting;
  survey_.plan_repeats(Survey::rival, noise_.random ? 3 : 1);
}

void Supervisor::end_contest() {
  const Replicates held = centre().values.without_glitches();
  const Replicates rival = survey_.site(Survey::rival).values.without_glitches();
  const double noise = noise_.deviation, fall = held.mean() - rival.mean();
  const double error = noise_.random ? std::hypot(held.error(noise), rival.error(noise)) : noise;
  TRACE("%ld contest: fall %g error %g\n", (long)schedule_.spent(), fall, error);
  fall > std::max(2.5 * error, check_.negligible()) ? reject(fall) : accept();
}

// Between the axes there may be a way down: at an obstacle, or at a start that is a saddle.
bool Supervisor::needs_stirring() const {
  return !stirred_ &&
         ((check_.obstacle() != AxisCheck::Obstacle::none) || (!noise_.random && freedom_.steers && noise_.gain == 0));
}

// Failures at zero and below say what a bound would have: the variable may belong on a log scale.
bool Supervisor::take_logarithms() {
  bool any = false;
  for (Index i = 0; i < problem_.n; ++i) any |= check_.must_be_positive(i) && !leg_.logarithmic(i);
  if (!any || problem_.scale_given || !can_hand_over() || !tune("kPositive", 1)) return false;
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre().x[i];
    const bool logarithmic = x > 0 && (check_.must_be_positive(i) || leg_.logarithmic(i));
    leg_.describe(i, x, logarithmic ? x / 2 : leg_.scale(i, x), logarithmic);
  }
  go_on(Leg::Kind::chosen);
  return true;
}

void Supervisor::go_on(Leg::Kind kind) {
  survey_.site(Survey::incumbent) = centre();
  begin_leg(kind);
}

void Supervisor::accept() {
  if (take_logarithms()) return;
  // The methods that learn use a population at obstacles by themselves, if they are let run.
  const bool copes = leg_.kind() == Leg::Kind::chosen && learns() && !stopped() && check_.obstacle() != AxisCheck::Obstacle::plateau;
  if (needs_stirring() && !copes) {
    if (!can_hand_over()) return conclude(Status::uncertain);
    for (Index i = 0; i < problem_.n; ++i) {
      const double x = centre().x[i];
      leg_.describe(i, x, leg_.scale(i, x), leg_.logarithmic(i) && x > 0);
    }
    return go_on(Leg::Kind::population);
  }
  const Status own = stopped() ? leg_.method().status : proposal_.verdict;
  const bool stands =
      is_success(own) || (own == Status::stalled && leg_.kind() == Leg::Kind::chosen);
  conclude(stands ? own : noise_.random ? Status::noise_limited : Status::converged);
}

void Supervisor::reject(double fall) {
  move_to(Survey::rival);
  stirred_ = false;
  if (take_logarithms()) return;
  const bool forgiven = ++losses_ == 1 && !stopped() && fall < kSlight * noise_.gain;
  if (forgiven || !freedom_.steers || legs_ >= kMostLegs || !schedule_.affords(2)) {
    return conclude(Status::uncertain);
  }
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre().x[i];
    leg_.describe(i, x, check_.scale(i, fall), leg_.logarithmic(i) && x > 0);
  }
  const bool stuck = (check_.obstacle() != AxisCheck::Obstacle::none && !(tune("kCope", 0) && learns() && !stopped())) || losses_ > 2;
  go_on(stuck && can_hand_over() ? Leg::Kind::population : Leg::Kind::chosen);
}

}  // namespace pydfo::detail
