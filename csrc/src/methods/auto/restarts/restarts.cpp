#include "methods/auto/restarts/restarts.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// Restarts that may fail before the run ends, while only one minimum is known and after that.
constexpr Count kChecks = 2;
constexpr Count kPatience = 12;
// Under noise, restarts take evaluations from averaging. So they start only within these shares
// of the budget: with one minimum known, with a second minimum that the ray probes found, and with
// many minima.
constexpr double kCheckingShare = 0.25;
constexpr double kProbedShare = 0.55;
constexpr double kExploringShare = 0.7;
// Evaluations per variable that make a population restart worth trying early, and that it leaves
// for polishing.
constexpr Count kLeastPopulationBudget = 40, kPolishingReserve = 15;
// After the ray probes the incumbent gets this many more per variable, in case it had only paused.
constexpr Count kSecondLook = 4;
// The first move of a candidate that follows a smoothing one, as a share of that one's.
constexpr double kPolishingMove = 0.01;
// Among many minima a descent rests once it promises less than this share of the fall so far.
constexpr double kSmoothRest = 1e-7, kRuggedRest = 1e-2;
// A candidate that is lower, though not clearly, wins if its value is this many times better known.
constexpr double kBetterKnown = 10;
// Minima are distinct if this many first moves apart. A candidate this near the incumbent has
// returned.
constexpr double kDistinct = 0.1, kReturned = 1e-3;

bool clearly_lower(const Estimate& a, const Estimate& b) {
  return a.fun < b.fun - 3 * std::hypot(a.fun_error, b.fun_error) - 1e-12 * std::abs(b.fun);
}

}  // namespace

Estimate Restarts::Attempt::estimate() const {
  Estimate out{problem.x0, Vector(problem.n, kNaN)};
  method.estimate(out);
  return out;
}

Restarts::Restarts(const Problem& problem)
    : problem_(problem),
      random_(~problem.seed),
      plan_(problem, random_),
      rays_(problem),
      best_sample_(problem.n),
      incumbent_(std::make_unique<Attempt>(problem, false)) {}

PointSet Restarts::ask(Demand demand) {
  remaining_ = demand.remaining;
  const PointSet set = rays_.out()           ? rays_.points()
                       : population_restart_ ? population_restart_->ask(demand)
                                             : active().ask(demand);
  if (rays_.out() || population_restart_) best_sample_.expect(set);
  spent_ += set.size;
  return set;
}

void Restarts::tell(const Evaluations& set) {
  const double* values = set.values().data();
  best_sample_.tell(values);
  if (rays_.out()) {
    rays_.tell(values, incumbent_->method);
    deadline_ = std::min(spent_ + kSecondLook * (problem_.n + 2), kMostCount);
    review_incumbent();
  } else if (population_restart_) {
    population_restart_->tell(set);
    iterations += population_restart_->collect_steps();
    review_population();
  } else {
    active().tell(set);
    iterations += active().collect_steps();
    candidate_ ? review_candidate() : review_incumbent();
  }
}

double Restarts::quorum() const {
  return rays_.out() || population_restart_ ? barycentric::kQuorum : 0;
}

void Restarts::learn(const double* x, const Evaluation& evaluation) {
  if (!population_restart_) return active().learn(x, evaluation);
  population_restart_->learn(x, evaluation);
  best_sample_.learn(x, evaluation.value);
}

// At a kink or a boundary the population restart is the better local method too, and goes on when
// it is narrow.
void Restarts::review_population() {
  if (population_restart_->finished() || remaining_ < kPolishingReserve * (problem_.n + 1) ||
      (!thorough_ && population_restart_->narrow())) {
    const bool follows = !binding() && best_sample_.below(incumbent_->search().level());
    const Vector& start = follows ? best_sample_.follow() : population_restart_->centre();
    start_candidate(plan_.starting_at(start, population_restart_->sizes()), false);
    population_restart_.reset();
  }
}

void Restarts::review_candidate() {
  if (!candidate_has_finished()) return;
  const bool leads =
      !candidate_->smooths && clearly_lower(candidate_->estimate(), incumbent_->estimate());
  if (leads && !candidate_->method.confirm_centre()) return;  // Its value may be an outlier.
  binding_ = binding();
  best_sample_.close();
  if (candidate_->smooths) {
    Vector moves = candidate_->problem.scale;
    scale(kPolishingMove, moves);
    return start_candidate(plan_.starting_at(candidate_->method.centre(), moves), false);
  }
  judge_candidate();
  review_incumbent();
}

void Restarts::review_incumbent() {
  fall_ = std::max(fall_, incumbent_->method.progress().fall());
  const Status verdict = incumbent_->verdict();
  if (may_explore() && remaining_ > kLeastPopulationBudget * (problem_.n + 1)) {
    if (incumbent_->search().cornered() && plan_.population_restarts() == 0) {
      return start_again(RestartPlan::population);
    }
    if (!rays_.sent() && verdict == Status::noise_limited && remaining_ > spent_ &&
        incumbent_->method.observations().noisy()) {
      return rays_.send(incumbent_->method.centre(), random_);
    }
  }
  const bool converged = verdict == Status::converged;
  const bool finished = converged || (!refining_ && incumbent_->method.progress().exhausted());
  const bool pauses = !refining_ && expects_others() && spent_ >= deadline_ && resting(*incumbent_);
  if ((finished || pauses) && worth_restarting()) return start_again(next_kind());
  if (!finished) return;
  refining_ = true;
  if (converged || remaining_ == kUnlimited) status = verdict;
}

bool Restarts::worth_restarting() const {
  if (!may_explore() || fruitless_ >= (many_minima_ ? kPatience : kChecks)) return false;
  const double limit = many_minima_                                     ? kExploringShare
                       : rays_.found_other_minimum() && fruitless_ == 0 ? kProbedShare
                                                                        : kCheckingShare;
  return incumbent_->verdict() == Status::converged ||
         spent_ < limit * (static_cast<double>(spent_) + remaining_);
}

RestartPlan::Kind Restarts::next_kind() const {
  if (many_minima_) return plan_.most_overdue();
  return fruitless_ == 0 ? RestartPlan::population : RestartPlan::plain;
}

void Restarts::start_again(RestartPlan::Kind kind) {
  plan_.begin(kind, spent_);
  Problem problem = plan_.opening(incumbent_->method.centre(), many_minima_);
  if (kind != RestartPlan::population) {
    return start_candidate(std::move(problem), kind == RestartPlan::smoothing);
  }
  thorough_ = incumbent_->search().obstructed();
  const Index population_size = plan_.population_size(remaining_, many_minima_);
  population_restart_ = std::make_unique<PopulationRestart>(std::move(problem), population_size);
}

void Restarts::start_candidate(Problem problem, bool smooths) {
  candidate_ = std::make_unique<Attempt>(std::move(problem), smooths);
  // A candidate that cannot even start, or crawls, must leave something for the others.
  const bool incumbent_is_done = incumbent_->verdict() == Status::converged;
  const Count allowance =
      std::min(incumbent_is_done ? remaining_ : remaining_ / 5 * 3, 2 * spent_ + 200 * problem_.n);
  deadline_ = std::min(spent_ + allowance, kMostCount);
}

// Whether a descent has come near enough to its minimum to be compared with another.
bool Restarts::resting(const Attempt& attempt) const {
  if (!attempt.method.searching()) return false;
  if (attempt.verdict() != Status::maxfev) return true;
  const double fall = std::max(fall_, attempt.method.progress().fall());
  return attempt.search().promise() <
         (attempt.search().rugged() ? kRuggedRest : kSmoothRest) * fall;
}

bool Restarts::candidate_has_finished() const {
  if (candidate_->verdict() == Status::converged || candidate_->method.progress().exhausted() ||
      spent_ > deadline_) {
    return true;
  }
  if (candidate_->smooths) return candidate_->verdict() == Status::noise_limited;
  if (expects_others() && resting(*candidate_)) return true;
  return !thorough_ && candidate_->search().level() > incumbent_->search().level() &&
         separation() < kReturned;
}

// The distance of the candidate from the incumbent, in first moves.
double Restarts::separation() const {
  const Vector &a = incumbent_->method.centre(), &b = candidate_->method.centre();
  double most = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    most = std::max(most, std::abs(a[i] - b[i]) / problem_.scale[i]);
  }
  return most;
}

void Restarts::judge_candidate() {
  const Estimate held = incumbent_->estimate(), found = candidate_->estimate();
  // Along a flat valley, places differ and values differ by no more than their rounding.
  const double fall = incumbent_->method.progress().fall();
  const bool elsewhere = separation() > kDistinct && std::abs(held.fun - found.fun) > 1e-12 * fall;
  const bool settled = resting(*candidate_);
  const bool wins = clearly_lower(found, held) ||
                    (found.fun < held.fun && kBetterKnown * found.fun_error < held.fun_error);
  many_minima_ |= elsewhere && (wins || (settled && clearly_lower(held, found)));
  fruitless_ = wins && elsewhere ? 0 : fruitless_ + 1;
  plan_.end(spent_);
  deadline_ = spent_;
  if (wins) incumbent_ = std::move(candidate_);
  candidate_.reset();
}

void Restarts::estimate(Estimate& estimate) const {
  estimate = incumbent_->estimate();
  if (candidate_ && !candidate_->smooths && candidate_->method.searching()) {
    if (Estimate found = candidate_->estimate(); clearly_lower(found, estimate)) {
      estimate = std::move(found);
    }
  }
  estimate.binding = binding();
}

void Restarts::recall(Samples& samples) const {
  for (const Attempt* attempt : {incumbent_.get(), candidate_.get()}) {
    if (!attempt) continue;
    for (const Site& site : attempt->method.observations().sites()) {
      if (!site.suspect) samples.add(site.x.data(), Evaluation{site.value, site.error});
    }
  }
}

bool Restarts::binding() const {
  if (binding_ || incumbent_->estimate().binding) return true;
  if (!candidate_) return false;
  const Estimate found = candidate_->estimate();
  return found.binding || best_sample_.refuted_by(found);
}

void Restarts::serialize(Archive& archive, std::unique_ptr<Attempt>& attempt) const {
  Problem problem = attempt ? attempt->problem : problem_;
  bool smooths = attempt && attempt->smooths;
  serialize_start(archive, problem);
  archive(smooths);
  if (archive.loading()) attempt = std::make_unique<Attempt>(std::move(problem), smooths);
  attempt->method.serialize(archive);
}

void Restarts::serialize_population(Archive& archive) {
  Problem problem = population_restart_ ? population_restart_->problem() : problem_;
  serialize_start(archive, problem);
  if (archive.loading())
    population_restart_ = std::make_unique<PopulationRestart>(std::move(problem), 0);
  population_restart_->serialize(archive);
}

void Restarts::serialize(Archive& archive) {
  bool has_candidate = candidate_ != nullptr, has_population = population_restart_ != nullptr;
  archive(random_, has_candidate, many_minima_, binding_, refining_);
  for (Count* count : {&fruitless_, &spent_, &deadline_}) archive.bounded(*count, 0, kMostCount);
  archive.bounded(remaining_, 0, kUnlimited);
  serialize(archive, incumbent_);
  if (has_candidate) serialize(archive, candidate_);
  archive(plan_, rays_, best_sample_, thorough_, fall_, has_population);
  if (has_population) serialize_population(archive);
}

}  // namespace pydfo::detail::automatic
