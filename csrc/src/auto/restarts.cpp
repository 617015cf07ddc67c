#include "auto/restarts.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// Challenges that may fail before the run ends, while only one minimum is known and after that.
constexpr Count kChecks = 2;
constexpr Count kPatience = 12;
// Under noise, challenges take evaluations from averaging. So they start only within these shares
// of the budget: with one minimum known, with a dip that the scouts found, and with many minima.
constexpr double kCheckingShare = 0.25;
constexpr double kScoutedShare = 0.55;
constexpr double kExploringShare = 0.7;
// Evaluations per variable that make a sweep worth trying early, and that it leaves for polishing.
constexpr Count kLeastSweep = 40, kPolishingReserve = 15;
// After the scouts the holder gets this many more per variable, in case it had only paused.
constexpr Count kSecondLook = 4;
// The first move of a rival that follows a smoothing one, as a share of that one's.
constexpr double kPolishingMove = 0.01;
// Among many minima a descent rests once it promises less than this share of the fall so far.
constexpr double kSmoothRest = 1e-7, kRuggedRest = 1e-2;
// A rival is hopeless this many times its promise above the holder, for one minimum and for many.
constexpr double kCheckingHope = 1e4, kExploringHope = 100;
// A rival that is lower, though not clearly, wins if its value is this many times better known.
constexpr double kBetterKnown = 10;
// Minima are distinct if this many first moves apart. A rival this near the holder has returned.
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
      challenges_(problem, random_),
      scouts_(problem),
      lead_(problem.n),
      holder_(std::make_unique<Attempt>(problem, false)) {}

PointSet Restarts::ask(Demand demand) {
  remaining_ = demand.remaining;
  const PointSet set = scouts_.out() ? scouts_.points()
                       : sweep_      ? sweep_->ask(demand)
                                     : active().ask(demand);
  if (scouts_.out() || sweep_) lead_.expect(set);
  spent_ += set.size;
  return set;
}

void Restarts::tell(const double* values) {
  lead_.tell(values);
  if (scouts_.out()) {
    scouts_.tell(values, holder_->method);
    deadline_ = std::min(spent_ + kSecondLook * (problem_.n + 2), kMostCount);
    review_holder();
  } else if (sweep_) {
    sweep_->tell(values);
    iterations += sweep_->collect_steps();
    review_sweep();
  } else {
    active().tell(values);
    iterations += active().collect_steps();
    rival_ ? review_rival() : review_holder();
  }
}

void Restarts::learn(const double* x, double value) {
  if (!sweep_) return active().learn(x, value);
  sweep_->learn(x, value);
  lead_.learn(x, value);
}

// At a kink or an edge the sweep is the better local method too, and goes on when it is narrow.
void Restarts::review_sweep() {
  if (sweep_->finished() || remaining_ < kPolishingReserve * (problem_.n + 1) ||
      sweep_->cannot_reach(holder_->search().level()) || (!thorough_ && sweep_->narrow())) {
    const bool follows = !binding() && lead_.below(holder_->search().level());
    const Vector& start = follows ? lead_.follow() : sweep_->centre();
    start_rival(challenges_.starting_at(start, sweep_->sizes()), false);
    sweep_.reset();
  }
}

void Restarts::review_rival() {
  if (!rival_has_finished()) return;
  const bool leads = !rival_->smooths && clearly_lower(rival_->estimate(), holder_->estimate());
  if (leads && !rival_->method.confirm_centre()) return;  // Its value may be an outlier.
  binding_ = binding();
  lead_.close();
  if (rival_->smooths) {
    Vector moves = rival_->problem.scale;
    scale(kPolishingMove, moves);
    return start_rival(challenges_.starting_at(rival_->method.centre(), moves), false);
  }
  judge_rival();
  review_holder();
}

void Restarts::review_holder() {
  fall_ = std::max(fall_, holder_->method.progress().fall());
  const Status verdict = holder_->verdict();
  if (may_explore() && remaining_ > kLeastSweep * (problem_.n + 1)) {
    if (holder_->search().cornered() && challenges_.sweeps() == 0) {
      return challenge(Challenges::sweep);
    }
    if (!scouts_.sent() && verdict == Status::noise_limited && remaining_ > spent_ &&
        holder_->method.evidence().noisy()) {
      return scouts_.send(holder_->method.centre(), random_);
    }
  }
  const bool converged = verdict == Status::converged;
  const bool finished = converged || (!refining_ && holder_->method.progress().exhausted());
  const bool pauses = !refining_ && expects_others() && spent_ >= deadline_ && resting(*holder_);
  if ((finished || pauses) && worth_challenging()) return challenge(next_kind());
  if (!finished) return;
  refining_ = true;
  if (converged || remaining_ == kUnlimited) status = verdict;
}

bool Restarts::worth_challenging() const {
  if (!may_explore() || defences_ >= (many_minima_ ? kPatience : kChecks)) return false;
  const double limit = many_minima_                            ? kExploringShare
                       : scouts_.found_dip() && defences_ == 0 ? kScoutedShare
                                                               : kCheckingShare;
  return holder_->verdict() == Status::converged ||
         spent_ < limit * (static_cast<double>(spent_) + remaining_);
}

Challenges::Kind Restarts::next_kind() const {
  if (many_minima_) return challenges_.most_overdue();
  return defences_ == 0 ? Challenges::sweep : Challenges::plain;
}

void Restarts::challenge(Challenges::Kind kind) {
  challenges_.begin(kind, spent_);
  Problem problem = challenges_.opening(holder_->method.centre(), many_minima_);
  if (kind != Challenges::sweep) {
    return start_rival(std::move(problem), kind == Challenges::smoothing);
  }
  thorough_ = holder_->search().obstructed();
  const Index population = challenges_.population(remaining_, many_minima_);
  sweep_ = std::make_unique<Sweep>(std::move(problem), population);
}

void Restarts::start_rival(Problem problem, bool smooths) {
  rival_ = std::make_unique<Attempt>(std::move(problem), smooths);
  // A rival that cannot even start, or crawls, must leave something for the others.
  const bool holder_is_done = holder_->verdict() == Status::converged;
  const Count allowance =
      std::min(holder_is_done ? remaining_ : remaining_ / 5 * 3, 2 * spent_ + 200 * problem_.n);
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

bool Restarts::rival_is_hopeless() const {
  const double hope = (many_minima_ ? kExploringHope : kCheckingHope) * rival_->search().promise();
  return rival_->method.searching() && rival_->search().level() - holder_->search().level() > hope;
}

bool Restarts::rival_has_finished() const {
  if (rival_->verdict() == Status::converged || rival_->method.progress().exhausted() ||
      spent_ > deadline_) {
    return true;
  }
  if (rival_->smooths) return rival_->verdict() == Status::noise_limited;
  if (rival_is_hopeless() || (expects_others() && resting(*rival_))) return true;
  return !thorough_ && rival_->search().level() > holder_->search().level() &&
         separation() < kReturned;
}

// The distance of the rival from the holder, in first moves.
double Restarts::separation() const {
  const Vector &a = holder_->method.centre(), &b = rival_->method.centre();
  double most = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    most = std::max(most, std::abs(a[i] - b[i]) / problem_.scale[i]);
  }
  return most;
}

void Restarts::judge_rival() {
  const Estimate held = holder_->estimate(), found = rival_->estimate();
  // Along a flat valley, places differ and values differ by no more than their rounding.
  const double fall = holder_->method.progress().fall();
  const bool elsewhere = separation() > kDistinct && std::abs(held.fun - found.fun) > 1e-12 * fall;
  const bool settled = rival_is_hopeless() || resting(*rival_);
  const bool wins = clearly_lower(found, held) ||
                    (found.fun < held.fun && kBetterKnown * found.fun_error < held.fun_error);
  many_minima_ |= elsewhere && (wins || (settled && clearly_lower(held, found)));
  defences_ = wins && elsewhere ? 0 : defences_ + 1;
  challenges_.end(spent_);
  deadline_ = spent_;
  if (wins) holder_ = std::move(rival_);
  rival_.reset();
}

void Restarts::estimate(Estimate& estimate) const {
  estimate = holder_->estimate();
  if (rival_ && !rival_->smooths && rival_->method.searching()) {
    if (Estimate found = rival_->estimate(); clearly_lower(found, estimate)) {
      estimate = std::move(found);
    }
  }
  estimate.binding = binding();
}

bool Restarts::binding() const {
  if (binding_ || holder_->estimate().binding) return true;
  if (!rival_) return false;
  const Estimate found = rival_->estimate();
  return found.binding || lead_.refuted_by(found);
}

void Restarts::serialize(Archive& archive, std::unique_ptr<Attempt>& attempt) const {
  Problem problem = attempt ? attempt->problem : problem_;
  bool smooths = attempt && attempt->smooths;
  serialize_start(archive, problem);
  archive(smooths);
  if (archive.loading()) attempt = std::make_unique<Attempt>(std::move(problem), smooths);
  attempt->method.serialize(archive);
}

void Restarts::serialize_sweep(Archive& archive) {
  Problem problem = sweep_ ? sweep_->problem() : problem_;
  serialize_start(archive, problem);
  if (archive.loading()) sweep_ = std::make_unique<Sweep>(std::move(problem), 0);
  sweep_->serialize(archive);
}

void Restarts::serialize(Archive& archive) {
  bool challenged = rival_ != nullptr, sweeping = sweep_ != nullptr;
  archive(random_, challenged, many_minima_, binding_, refining_);
  for (Count* count : {&defences_, &spent_, &deadline_}) archive.bounded(*count, 0, kMostCount);
  archive.bounded(remaining_, 0, kUnlimited);
  serialize(archive, holder_);
  if (challenged) serialize(archive, rival_);
  if (archive.version() < 2) return challenges_.begin(Challenges::plain, spent_);
  archive(challenges_, scouts_, lead_, thorough_, fall_, sweeping);
  if (sweeping) serialize_sweep(archive);
}

}  // namespace pydfo::detail::automatic
