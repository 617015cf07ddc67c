// When an answer is reviewed, and what the review finds.
#include "driver/final_replication.hpp"
#include "driver/verdict/supervisor.hpp"
#include "method/log_scale.hpp"

namespace pydfo::detail {
namespace {

// With no budget, a leg of this many evaluations per variable must show progress at every look. One
// that has passed the check without noise is seeking other minima, and may grow older.
constexpr double kOld = 150, kOldSeeker = 500;
// Progress is at least this share of the gain.
// A method that is still converging need only change the value by kDigits of itself.
constexpr double kProgress = 1e-6, kDigits = 1e-9;
// One evaluation in this many may be a repeat in a review; after the surface search, more.
constexpr double kPerRepeat = 100, kPerLoudRepeat = 18;
// The surface search succeeds if its shortfall is this share of the gain. Where none is shown, a
// share of the noise stands in for it.
constexpr double kShortfall = 0.08, kShareOfNoise = 0.2;
// This share of what its fit misses at the answer counts as shortfall too.
constexpr double kShareOfMiss = 0.3;
// A sample counts against an answer if it is lower by this share of the gain.
constexpr double kSlight = 0.05;
// A method may take for roughness what is only its own poor scale. So where repeats are equal, no
// more than this share of the gain counts as noise.
constexpr double kRoughest = 0.003;
// A trial needs this many times the evaluations spent so far, and lasts for half of them.
constexpr double kTrialRoom = 2;
// The level has moved if it has changed by this many deviations of the noise.
constexpr double kMoved = 3;
// So many equal repeats show that there is no noise. A short run makes do with one in so many
// evaluations.
constexpr double kManyRepeats = 8, kPerExactRepeat = 60;
// A rival wins by this many standard errors, and is repeated up to so often to find out.
constexpr double kProven = 2.5, kMostContested = 15;

}  // namespace

void Supervisor::end_iteration() {
  const Method& method = leg_.method();
  iterations = earlier_iterations_ + method.iterations;
  const Count period = schedule_.begin_iteration();
  if (leg_.is_composite() && judge_composite()) return;
  if (stopped()) {
    const Status own = method.status;
    if (!is_success(own) && own != Status::stalled) return end(own);
    consult_leg();
    if (is_success(finding_) && !level_has_moved() && !(needs_stirring() && can_hand_over())) {
      return end(is_success(own) ? own : finding_);
    }
    return begin_review(true);
  }
  if (method.endless()) return;
  if (on_path() && schedule_.spent() >= next_seed_test_ &&
      schedule_.remaining() > review_cost() + period) {
    consult_leg();
    return test_seeds(Question::progress);
  }
  const bool looks = schedule_.take_look();
  if (schedule_.take_last_call(review_cost() + period)) return last_call();
  if (leg_.kind() == Leg::Kind::surface) {
    if (!trial_is_due()) return;
    consult_leg();
    begin_review(true);
  } else if (leg_.kind() == Leg::Kind::deaf) {
    if (!looks || !(schedule_.age() > schedule_.remaining() / 2 || overdue())) return;
    consult_leg();
    begin_review(false);
  } else if (looks && trial_ == Trial::running) {
    if (schedule_.age() < schedule_.remaining()) return;
    consult_leg();
    begin_review(false);
  } else if (looks && freedom_.steers) {
    look();
  }
}

bool Supervisor::trial_is_due() const {
  // A population is chosen for what lies beyond the nearest minimum, so it does not wait for long.
  const bool over = leg_.surface().settled() || leg_.surface().quiet() ||
                    (leg_.populous() && schedule_.older_than(kOld));
  return trial_ == Trial::unheld && over && (leg_.populous() || !leg_.surface().shares()) &&
         learns() && !problem_.tol && noise_.drift == 0 && schedule_.budgeted() &&
         schedule_.remaining() > kTrialRoom * schedule_.spent() && can_hand_over();
}

Count Supervisor::review_cost() const {
  if (leg_.kind() != Leg::Kind::surface) return 4 * problem_.n + (problem_.seeded ? 24 : 8);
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

// Since the last review, which the level's drifting or the answer's straying would outdate.
bool Supervisor::level_has_moved() const {
  if (!noise_.random || !is_success(finding_)) return false;
  const Replicates then = survey_.site(Survey::incumbent).values.without_glitches(noise_.glitchy);
  return then.count() > 0 && std::abs(proposal_.fun - then.mean()) > kMoved * noise_.deviation;
}

void Supervisor::look() {
  consult_leg();
  const bool passed = is_success(finding_);
  if (is_success(proposal_.verdict) && !passed) return begin_review(true);
  if (measures()) return;  // Until then, a lower value may only be a less feasible one.
  // Noise may be absent at the start, and appear further on.
  const bool suspect = noise_.random
                           ? !noise_.quiet || NoiseModel::kQuiet * proposal_.noise > noise_.gain
                           : !problem_.noise && schedule_.looks() % 3 == 1;
  if (overdue() || (suspect && !passed) || level_has_moved() || overruled_ ||
      (noise_.random && noise_.may_be_heavy() && !survey_.stated().current())) {
    begin_review(false);
  }
}

void Supervisor::last_call() {
  consult_leg();
  const bool claims = leg_.kind() == Leg::Kind::surface || is_success(proposal_.verdict) ||
                      (measures() && noise_.random && is_close());
  if (claims && !is_success(finding_)) return begin_review(true);
  if (level_has_moved() || overruled_) begin_review(false);
}

void Supervisor::place_centre() {
  for (Index i = 0; i < problem_.n; ++i) {
    centre().x[i] = std::clamp(proposal_.x[i], problem_.lower[i], problem_.upper[i]);
  }
}

void Supervisor::begin_review(bool thorough) {
  const bool untested = problem_.seeded && !retested_ && leg_.kind() == Leg::Kind::chosen &&
                        can_hand_over() && !(leg_.is_composite() && noise_.random);
  thorough && (on_path() || untested) ? test_seeds(Question::answer) : begin_comparison(thorough);
}

void Supervisor::begin_comparison(bool thorough) {
  thorough_ = thorough;
  place_centre();
  // A tail of losses has no such values below the answer.
  const double depth = proposal_.fun - gate_.tally().best;
  noise_.glitchy |=
      noise_.quiet && noise_.highs > 0 &&
      depth > noise_.gain + std::abs(proposal_.fun - survey_.site(Survey::start).values.mean());
  Comparison::Terms terms{noise_.random, problem_.noise.value_or(std::fmax(proposal_.noise, 0))};
  if (leg_.kind() == Leg::Kind::surface) {
    terms.least = 4, terms.heavy = terms.whole = true;
    terms.unshared = leg_.surface().unshared_noise();
    terms.most = static_cast<Index>(std::clamp(schedule_.budget() / kPerLoudRepeat, 4.0, 400.0));
  } else {
    const double repeats = std::clamp(schedule_.budget() / kPerRepeat, 3.0, 12.0);
    const double to_be_sure =
        noise_.discrete ? kManyRepeats
                        : std::clamp(schedule_.spent() / kPerExactRepeat, 2.0, kManyRepeats);
    terms.least = static_cast<Index>(noise_.random ? repeats : problem_.noise ? 1 : to_be_sure);
    terms.most = std::max<Index>(terms.least, 8);
    terms.margin = NoiseModel::kQuiet, terms.heavy = noise_.may_be_heavy();
  }
  terms.drift = proposal_.drift != 0 ? proposal_.drift : noise_.drift;
  terms.glitchy = noise_.glitchy, terms.stated = survey_.stated().current();
  terms.stays = !freedom_.reach.empty(), terms.rivals_start = rivals_start();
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
  overruled_ &= leg_.kind() == Leg::Kind::surface || challenging();
  resume();
}

// The gain and the deviation follow the answer, and so stay as they are unless it `moves_on`.
void Supervisor::revise_noise(bool moves_on) {
  const Replicates& start = survey_.site(Survey::start).values;
  noise_.random |= comparison_.random();
  noise_.observe(centre().values), noise_.observe(start);
  if (moves_on) {
    // The opening's idea of the gain stands only until an answer is claimed, or turns out worse.
    const double lead = comparison_.lead(Survey::start);
    if (noise_.random && (thorough_ || lead < 0)) noise_.gain = 0;
    noise_.gain = std::fmax(noise_.gain, lead);
    // What the method took for noise was glitches, if so many repeats agree.
    const Replicates tame = centre().values.without_glitches(noise_.glitchy);
    const bool exact = !tame.differ() && noise_.grain == 0 && !noise_.discrete && !noise_.spiked;
    const bool misled = noise_.random && tame.count() >= kManyRepeats && (exact || noise_.glitchy);
    noise_.deviation = misled ? tame.deviation() : comparison_.noise();
    // Where nothing is gained, a quiet answer may only lie outside all that is of interest.
    if (noise_.random && !(comparison_.significance(Survey::start) > kSuggestive)) {
      noise_.deviation =
          std::max(noise_.deviation, start.without_glitches(noise_.glitchy).deviation());
    }
  }
  if (measures()) {
    noise_.gain = std::fmax(composite_gain(), comparison_.lead(Survey::start));
    noise_.deviation = std::max(noise_.deviation, leg_.modeller().standing().noise);
  }
  if (!noise_.random) noise_.deviation = std::min(noise_.deviation, kRoughest * noise_.gain);
}

void Supervisor::end_comparison() {
  overruled_ = false;
  const bool behind = challenging() && comparison_.significance(Survey::incumbent) < -kSuggestive;
  const Survey::Role winner = behind ? Survey::incumbent : comparison_.winner();
  revise_noise(winner != Survey::incumbent);
  if (survey_.site(winner).values.count() == 0)
    return stopped() ? end(Status::uncertain) : resume();
  const double drift = comparison_.drift();
  if (drift != 0) noise_.drift = drift;
  if (leg_.kind() == Leg::Kind::surface) return judge_surface();

  const bool polishes = leg_.kind() == Leg::Kind::chosen && !is_success(finding_);
  const double least_progress =
      polishes ? kDigits * std::clamp(std::abs(survey_.level()), 1e-4 * noise_.gain, noise_.gain)
               : kProgress * noise_.gain;
  const bool progressed = !(comparison_.significance(Survey::incumbent) < kSignificant ||
                            comparison_.lead(Survey::incumbent) < least_progress);
  const bool on_its_way = leg_.kind() == Leg::Kind::deaf && !thorough_ && winner == Survey::centre;
  if (on_its_way && !schedule_.older_than(kOldSeeker)) return conclude(finding_);
  const bool wandered =
      noise_.loud() && rivals_start() && !(comparison_.significance(Survey::start) > kSuggestive);
  const bool in_vain = trial_ == Trial::running && !progressed;
  if (trial_ == Trial::running) trial_ = Trial::over;
  if (in_vain) {
    move_to(Survey::incumbent);
  } else {
    move_to(wandered && winner == Survey::centre ? Survey::start : winner);
  }
  if (needs_models() && noise_.loud() && can_hand_over()) return go_on_modelling();
  if ((noise_.loud() || drift != 0 || in_vain) && can_hand_over() && !needs_models())
    return hand_over(comparison_.heavy());
  if (noise_.loud() && thorough_) return conclude(Status::uncertain);
  noise_.light |= comparison_.heavy() &&
                  (!comparison_.glitched() || centre().values.attempts() >= Replicates::kTelling);
  noise_.quiet |= noise_.gain > NoiseModel::kQuiet * noise_.deviation;
  if (leg_.kind() == Leg::Kind::population) {
    stirred_ = !progressed;
    if (stirred_ && (stopped() || overdue()) && !noise_.random) move_to(Survey::incumbent);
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

bool Supervisor::is_close(double shortfall, double gain, double noise) {
  return shortfall <= kShortfall * std::max(gain, kShareOfNoise * noise);
}

// Here single probes would drown. The search's own last generations stand in for the check.
void Supervisor::judge_surface() {
  const double lead = comparison_.lead(Survey::start), shortfall = leg_.surface().shortfall();
  const bool shown = comparison_.significance(Survey::start) > kSignificant;
  // A quadratic that misses the level at its own minimum is also wrong about where that is.
  const double miss = std::abs(proposal_.fun - survey_.level()) -
                      kSignificant * centre().values.error(noise_.deviation);
  const double bias = noise_.drift == 0 && !problem_.seeded ? kShareOfMiss * std::fmax(miss, 0) : 0;
  const bool close = is_close(shortfall + bias, shown ? lead : 0, noise_.deviation);
  const Survey::Role winner = comparison_.winner();
  if (trial_is_due()) {
    trial_ = Trial::running;
    move_to(winner);
    for (Index i = 0; i < problem_.n; ++i) {
      const double x = centre().x[i];
      leg_.describe(i, x, std::max(leg_.scale(i, x), leg_.logarithmic(i) ? 0 : problem_.scale[i]),
                    leg_.logarithmic(i) && x > 0);
    }
    return go_on(Leg::Kind::chosen);
  }
  if (winner == Survey::centre && close) return conclude(Status::noise_limited);
  move_to(winner == Survey::centre && lead < 0 ? Survey::start : winner);
  conclude(Status::uncertain);
}

void Supervisor::begin_check() {
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre().x[i], way = leg_.logarithmic(i) ? 0 : std::abs(x - problem_.x0[i]);
    survey_.axis(i).length = std::max(leg_.scale(i, x), 0.1 * way);
    // A constraint may have denied the variable its log scale.
    if (!leg_.may_warp(i, leg_.kind()) && problem_.lower[i] > 0 && spans_decades(problem_, i)) {
      survey_.axis(i).length = std::min(survey_.axis(i).length, x);
    }
  }
  stage_ = Stage::checking;
  check_.begin(leg_.kind() == Leg::Kind::chosen && !overruled_);
  if (!survey_.planned()) end_check();
}

// Without noise, a point between the axes may already be known to be lower.
bool Supervisor::place_lowest_sample() {
  const double fall = survey_.level() - gate_.tally().best;
  if (noise_.random || !freedom_.steers || measures() ||
      !(fall > kSlight * noise_.gain + check_.visible()))
    return false;
  Survey::Site& rival = survey_.site(Survey::rival);
  for (Index i = 0; i < problem_.n; ++i) rival.x[i] = gate_.best_point()[problem_.free[i]];
  rival.values = {};
  return true;
}

// A probe that was lower by luck, or a point that only promises to be, must prove itself.
void Supervisor::end_check() {
  if (!check_.place_rival() && !place_lowest_sample()) return accept();
  keep_feasible(problem_, survey_.site(Survey::rival).x);
  stage_ = Stage::contesting;
  survey_.plan_repeats(Survey::rival, noise_.random ? 3 : 2);
}

void Supervisor::end_contest() {
  if (!noise_.random && survey_.site(Survey::rival).values.differ()) {
    noise_.random = true;
    noise_.observe(survey_.site(Survey::rival).values);
    return begin_review(true);
  }
  const Replicates held = centre().values.without_glitches(noise_.glitchy);
  const Replicates rival = survey_.site(Survey::rival).values.without_glitches(noise_.glitchy);
  const double noise = noise_.deviation, fall = held.mean() - rival.mean();
  const double error = noise_.random ? std::hypot(held.error(noise), rival.error(noise)) : noise;
  const bool undecided = noise_.random && fall > kSuggestive * error && fall <= kProven * error;
  if (undecided && rival.attempts() < kMostContested && schedule_.affords(1)) {
    survey_.plan_repeats(Survey::rival, 3);
    return survey_.plan_repeats(Survey::centre, held.attempts() < rival.attempts() ? 3 : 0);
  }
  fall > std::max(kProven * error, check_.negligible()) ? reject(fall) : accept();
}

}  // namespace pydfo::detail
