#include "driver/verdict/supervisor.hpp"

#include "base/errors.hpp"
#include "driver/saved_run.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// A budget of fewer evaluations per variable is too small to spend any on the scale.
constexpr double kLeastToOpen = 10;
// The surface search's first radius, in scales.
constexpr double kFirstSurfaceScale = 4;
// A method's x_error counts the noise alone. It samples so far out that its bias is larger still.
// The surface search and a fit allow for most of their own.
constexpr double kWithBias = 2.4, kSurfaceWithBias = 1.3;

// Counts can be equal two dozen times over, and yet have a noise of this share of their step.
constexpr double kShareOfGrain = 0.3;

}  // namespace

Supervisor::Freedom Supervisor::freedom(const MethodSettings& settings, const Problem& problem) {
  struct Reader {
    const Problem& problem;
    Freedom operator()(const Auto&) const { return {true, true}; }
    Freedom operator()(const LeastSquares&) const { return {true, true}; }
    Freedom operator()(const NonCommutative& map) const {
      return {!map.h && !map.tracking, !map.h && !map.tracking};
    }
    Freedom operator()(const LBFGS& lbfgs) const { return {!lbfgs.step, !lbfgs.step}; }
    Freedom operator()(const BarycenterSearch& search) const {
      const bool opens =
          search.curiosity.empty() && search.covariance.rows() == 0 && search.max_step.empty();
      Freedom freedom{opens, opens && !search.nu && search.forgetting.value_or(1) == 1};
      const Index given = length(search.max_step);
      for (Index i = 0; given > 0 && i < problem.n; ++i) {
        freedom.reach.push_back(search.max_step[std::min(problem.free[i], given - 1)]);
      }
      return freedom;
    }
  };
  return std::visit(Reader{problem}, settings);
}

Supervisor::Supervisor(const MethodSettings& settings, const Problem& problem, const Gate& gate)
    : problem_(problem),
      gate_(gate),
      freedom_(freedom(settings, problem)),
      leg_(settings, problem),
      survey_(problem, freedom_.reach),
      scale_search_(survey_, noise_),
      comparison_(survey_),
      check_(survey_, noise_, !freedom_.opens),
      seed_test_(survey_),
      schedule_(problem.n),
      seen_(problem.n),
      proposal_{problem.x0, problem.x0},
      milestone_(problem.seeded ? problem.n : 0) {
  noise_.random = problem.noise > 0.0;
  status = leg_.method().status;
}

bool Supervisor::restart() {
  leg_.reset(), survey_.reset(), comparison_.reset(), check_.reset(), seed_test_.reset();
  schedule_ = Schedule(problem_.n);
  noise_ = {};
  noise_.random = problem_.noise > 0.0;
  seen_.truncate(0);
  stage_ = Stage::fresh, finding_ = Status::maxfev;
  iterations = earlier_iterations_ = legs_ = losses_ = 0;
  overruled_ = was_deaf_ = stirred_ = retested_ = false, trial_ = Trial::unheld;
  start_ = Start::unseen;
  status = leg_.method().status;
  return true;
}

void Supervisor::reserve() {
  if (freedom_.steers && problem_.n > 0) leg_.reserve();
}

Index Supervisor::usual_set_size() const {
  return std::max(leg_.usual_set_size(), survey_.usual_set_size());
}

// While points are in flight, each round of a review spends about as many again on filling in.
Count Supervisor::left_for_reviews(Demand demand) {
  constexpr Count kRounds = 3;
  if (demand.remaining == kUnlimited) return kUnlimited;
  return std::max<Count>(demand.remaining - kRounds * demand.pending->rows(), 0);
}

// Values that were told first stand in for the opening.
void Supervisor::open() {
  opens_ = freedom_.opens && schedule_.spent() == 0 && schedule_.affords(kLeastToOpen);
  if (!test_first_seeds()) begin_search();
}

void Supervisor::begin_search() {
  schedule_.begin_leg();
  if (!opens_) return resume();
  stage_ = Stage::opening;
  scale_search_.begin();
}

PointSet Supervisor::ask_with_care(Demand demand) {
  if (stage_ == Stage::fresh) open();
  if (stage_ == Stage::refusing) fail(kIgnoredSeed);
  if (surveying()) {
    const PointSet set = survey_.ask(demand, learns());
    return problem_.constraints ? PointSet{set.size} : set;
  }
  PointSet set = leg_.ask(demand);
  set.changed = -1, interrupted_ = false;
  if ((problem_.seeded && legs_ == 0 ? schedule_.age() : schedule_.spent()) == 0 && set.size > 0) {
    const double* first = set.points ? set.points : leg_.point(0);
    const bool at_start = first && std::equal(problem_.x0.begin(), problem_.x0.end(), first);
    if (at_start || !freedom_.reach.empty()) stage_ = Stage::starting;
  }
  return set;
}

void Supervisor::tell_survey(const Evaluations& set) {
  if (stage_ == Stage::starting) {
    if (measures()) note_start(problem_.x0.data(), set[0]);
    survey_.site(Survey::start).values.add(set[0].value, 0);
    stage_ = Stage::searching;
    return take(set);
  }
  if (!surveying()) return;
  const bool keeps = stage_ == Stage::opening && leg_.chosen().remembers();
  for (Index k = 0; (keeps || leg_.is_composite()) && k < set.size(); ++k) {
    if (std::isnan(set[k].value)) continue;
    const double* x = surveyed(k);
    if (measures()) note_start(x, set[k]);
    const bool early =
        stage_ == Stage::opening || (opens_ && legs_ == 0 && stage_ == Stage::testing);
    early ? seen_.add(x, set[k]) : leg_.inform_chosen(x, set[k]);
  }
  const bool complete = survey_.tell(screens() ? as_if_feasible(set) : set, schedule_.spent());
  schedule_.spend(set.size());
  if (complete) end_round();
}

void Supervisor::learn(const double* x, const Evaluation& told) {
  Evaluation evaluation = told;
  if (on_path()) evaluation.error = kNaN;
  if (stage_ == Stage::fresh) schedule_.spend(1);
  if (surveying()) {
    survey_.learn(x, screens() ? as_if_feasible(x, evaluation, allowance()) : evaluation,
                  schedule_.spent());
  }
  if (on_path() && evaluation.seed != survey_.home()) return;
  if (stage_ == Stage::testing && question_ == Question::first && opens_) return;
  if (stage_ != Stage::opening) {
    leg_.learn(x, evaluation);
  } else if (leg_.chosen().remembers() || seen_.size() == 0) {
    seen_.add(x, evaluation);
  } else if (evaluation.value < seen_.value(0)) {
    seen_.replace(0, x, evaluation);
  }
}

// The points that fill in for a survey are worth their cost only to a method that remembers them.
double Supervisor::quorum() const {
  return surveying() ? !leg_.chosen().remembers() : leg_.method().quorum();
}

void Supervisor::end_round() {
  switch (stage_) {
    case Stage::opening:
      scale_search_.review(schedule_.remaining(), seen_);
      return survey_.planned() ? void() : end_opening();
    case Stage::comparing:
      comparison_.review(schedule_.remaining());
      return survey_.planned() ? void() : end_comparison();
    case Stage::checking:
      check_.review();
      return survey_.planned() ? void() : end_check();
    case Stage::testing:
      seed_test_.review(schedule_.remaining());
      return survey_.planned() ? void() : end_seed_test();
    default:
      return end_contest();
  }
}

// If nothing near the start has a value, it is left to the method to find a point that has.
void Supervisor::end_opening() {
  keep_feasible(problem_, centre().x);
  if (measures() && centre().x != problem_.x0) start_ = Start::infeasible;
  const Survey::Site& start = survey_.site(Survey::start) = centre();
  if (start.values.count() == 0) {
    resume();
  } else {
    noise_.quiet = noise_.gain > NoiseModel::kQuiet * noise_.deviation;
    noise_.observe(start.values);
    noise_.high = start.values.most() + noise_.gain;
    const bool loud = scale_search_.loud() && can_hand_over() && !needs_models();
    const Leg::Kind kind = loud ? leg_for_loud_noise() : Leg::Kind::chosen;
    for (Index i = 0; i < problem_.n; ++i) {
      const double scale =
          loud ? kFirstSurfaceScale * scale_search_.move(i) : scale_search_.scale(i);
      leg_.describe(i, start.x[i], scale,
                    freedom_.steers && scale_search_.logarithmic(i) && leg_.may_warp(i, kind));
    }
    leg_.describe_opening(survey_, scale_search_, noise_.deviation);
    begin_leg(kind);
  }
  if (leg_.is_composite()) leave_seeds_to_method();
  for (Index k = 0; k < seen_.size(); ++k) leg_.learn(seen_.point(k), seen_.evaluation(k));
  seen_.truncate(0);
}

void Supervisor::begin_leg(Leg::Kind kind) {
  earlier_iterations_ = iterations;
  leg_.set_random(noise_.random && !problem_.constraints);
  leg_.start(kind);
  schedule_.begin_leg();
  ++legs_;
  schedule_seed_test();
  noise_.highs = noise_.counted = 0;
  finding_ = Status::maxfev, overruled_ = false;
  resume();
}

void Supervisor::resume() {
  stage_ = Stage::searching, interrupted_ = true;
  schedule_.begin_iteration();
}

void Supervisor::end(Status verdict) {
  stage_ = Stage::ended;
  status = verdict;
}

Supervisor::Loan Supervisor::lend(Count remaining) {
  schedule_.set_remaining(remaining);
  if (stage_ == Stage::fresh) open();
  if (stage_ != Stage::searching || leg_.kind() != Leg::Kind::chosen || leg_.warped()) return {};
  if (endless()) return {&leg_.method(), kUnlimited, kUnlimited, schedule_.iteration_age()};
  return {&leg_.method(), schedule_.until_look(), schedule_.until_last_call(review_cost()),
          schedule_.iteration_age(), noise_.high};
}

void Supervisor::take_back(Count evaluations, Count highs, Count begun, Count period) {
  schedule_.spend(evaluations);
  noise_.highs += highs, noise_.counted += evaluations;
  interrupted_ = true;
  iterations = earlier_iterations_ + leg_.method().iterations;
  schedule_.skip_to_iteration(begun > 0 ? begun : period);
  if (begun == 0 && evaluations > 0) end_iteration();
}

void Supervisor::estimate(Estimate& estimate) const {
  leg_.estimate(estimate);
  if (noise_.random && problem_.noise != 0.0) estimate.randomness = Randomness::random;
  if (leg_.kind() == Leg::Kind::surface) {
    estimate.verdict = finding_;
  } else if (drowned(estimate)) {
    estimate.verdict = is_close() ? Status::noise_limited : Status::maxfev;
  } else {
    if (measures() && noise_.random && is_close()) estimate.verdict = Status::noise_limited;
    if (is_success(estimate.verdict) && !is_success(finding_)) estimate.verdict = finding_;
    if (noise_.random && !(estimate.noise > 0) && !measures()) estimate.noise = noise_.deviation;
  }
  if (estimate.drift == 0) estimate.drift = noise_.drift;
  if (noise_.grain > 0) estimate.noise = std::fmax(estimate.noise, kShareOfGrain * noise_.grain);
  if (overruled_) {
    const Survey::Site& incumbent = survey_.site(Survey::incumbent);
    estimate.x = incumbent.x;
    std::fill(estimate.x_error.begin(), estimate.x_error.end(), kNaN);
    estimate.fun = incumbent.values.mean();
    estimate.fun_error = incumbent.values.error(noise_.deviation);
    estimate.verdict = finding_;
  }
  if (on_path() && (seed_test_.varies() || seed_test_.interacts())) {
    estimate.randomness = Randomness::random, estimate.binding = true;
    estimate.noise = estimate.fun_error = seed_test_.noise(), estimate.noise_freedom = 3;
    if (seed_test_.interacts()) std::fill(estimate.x_error.begin(), estimate.x_error.end(), kNaN);
  }
  const double with_bias =
      leg_.kind() == Leg::Kind::surface || leg_.is_modelled() ? kSurfaceWithBias : kWithBias;
  scale(with_bias * simultaneous_factor(problem_.n), estimate.x_error);
}

// The old values may have drifted a little, so they must be lower by a share of the gain. But an
// answer that has left a point which passed its review has the burden of proof.
std::optional<Supervisor::Refutation> Supervisor::refute(const Estimate& answer, double fun,
                                                         double fun_error) const {
  constexpr double kErrors = 3, kShareOfGain = 0.05;
  if (!noise_.random || answer.drift != 0 || endless()) return {};
  for (Survey::Role role : {Survey::incumbent, Survey::start}) {
    const Survey::Site& site = survey_.site(role);
    const bool passed = role == Survey::incumbent && is_success(finding_);
    bool left = false;
    for (Index i = 0; passed && i < problem_.n; ++i) {
      left |= std::abs(answer.x[i] - site.x[i]) > kErrors * answer.x_error[i];
    }
    const Replicates values = left ? site.values.without_glitches(noise_.glitchy) : site.values;
    const double error = std::hypot(fun_error, values.error(noise_.deviation));
    const double margin =
        left ? kSignificant * error : kErrors * error + kShareOfGain * noise_.gain;
    if (values.count() > 1 && values.mean() < fun - margin) return Refutation{site.x, values, left};
  }
  return {};
}

void Supervisor::recall(Samples& samples) const {
  leg_.recall(samples);
  for (Index k = 0; k < seen_.size(); ++k) samples.add(seen_.point(k), seen_.evaluation(k));
}

std::string Supervisor::snapshot_version() const {
  return "supervisor 2 over " + bare_snapshot_version();
}

void Supervisor::adopt(Archive& archive, Count its_iterations, Count spent) {
  leg_.method().serialize(archive);
  leg_.method().iterations = its_iterations;
  schedule_.spend(spent);
  schedule_.begin_leg();
  resume();
}

void Supervisor::serialize(Archive& archive) {
  archive(leg_, survey_, scale_search_, comparison_, check_, schedule_, noise_, seen_);
  serialize_estimate(archive, proposal_, problem_.n);
  archive.require(all_finite(proposal_.x));
  archive.bounded(stage_, Stage::fresh, Stage::ended);
  for (Count* count : {&earlier_iterations_, &legs_, &losses_}) {
    archive.bounded(*count, 0, kUnlimited / 4);
  }
  archive(thorough_, overruled_, was_deaf_, stirred_);
  if (problem_.constraints) archive.bounded(start_, Start::unseen, Start::infeasible);
  if (problem_.seeded) {
    archive(seed_test_, opens_, retested_, next_seed_test_);
    archive.fixed(milestone_);
    archive.bounded(question_, Question::first, Question::answer);
  }
  archive.require(problem_.seeded ||
                  (stage_ != Stage::testing && stage_ != Stage::refusing && !on_path()));
  archive.bounded(trial_, Trial::unheld, Trial::over);
  archive.bounded(finding_, Status::converged, Status::uncertain);
  if (archive.loading()) interrupted_ = true;
}

}  // namespace pydfo::detail
