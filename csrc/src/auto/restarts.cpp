#include "auto/restarts.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// Challenges that may fail before the run ends, while only one minimum is known and after that.
constexpr Count kChecks = 2;
constexpr Count kPatience = 12;
// Under noise, challenges take evaluations from averaging. So they start only within these shares
// of the budget, again for one minimum and for many.
constexpr double kCheckingShare = 0.25;
constexpr double kExploringShare = 0.7;
// How far rivals reach, in first moves: the checks by powers of kLeastReach, later ones at random.
constexpr double kLeastReach = 4;
constexpr double kMostReach = 40;
// The first move of a plain rival as a share of its reach, and of one that follows a smoothing one.
constexpr double kPlainMove = 0.25, kPolishingMove = 0.01;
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
      holder_(std::make_unique<Attempt>(problem, false)) {}

PointSet Restarts::ask(Demand demand) {
  remaining_ = demand.remaining;
  const PointSet set = active().ask(demand);
  spent_ += set.size;
  return set;
}

void Restarts::tell(const double* values) {
  active().tell(values);
  iterations += active().collect_steps();
  if (!rival_ || rival_has_finished()) review();
}

void Restarts::learn(const double* x, double value) { active().learn(x, value); }

void Restarts::review() {
  if (rival_) binding_ |= holder_->estimate().binding || rival_->estimate().binding;
  if (rival_ && rival_->smooths) {
    Vector moves = rival_->problem.scale;
    scale(kPolishingMove, moves);
    return start_rival(rival_->method.centre(), std::move(moves), false);
  }
  if (rival_) judge_rival();
  const Status verdict = holder_->method.progress().verdict();
  if (verdict != Status::converged && (refining_ || !holder_->method.progress().exhausted()))
    return;
  if (!refining_ && worth_challenging()) return challenge();
  refining_ = true;
  if (verdict == Status::converged || remaining_ == kUnlimited) status = verdict;
}

bool Restarts::worth_challenging() const {
  if (remaining_ == kUnlimited || problem_.tol) return false;
  if (defences_ >= (many_minima_ ? kPatience : kChecks)) return false;
  const double share = spent_ / (static_cast<double>(spent_) + remaining_);
  return holder_->method.progress().verdict() == Status::converged ||
         share < (many_minima_ ? kExploringShare : kCheckingShare);
}

// A plain rival starts elsewhere, and finds the minimum of another valley. A smoothing one starts
// from the holder with long moves, and finds the bottom of the bowl that ripples lie on.
void Restarts::challenge() {
  const bool smooths = many_minima_ ? defences_ % 3 != 2 : defences_ > 0;
  const double reach = many_minima_
                           ? kLeastReach * std::pow(kMostReach / kLeastReach, random_.uniform())
                           : std::pow(kLeastReach, defences_ + 1);
  Vector x = holder_->method.centre(), moves(problem_.n);
  for (Index i = 0; i < problem_.n; ++i) {
    const double lower = problem_.lower[i], upper = problem_.upper[i];
    const double travelled = std::abs(x[i] - problem_.x0[i]);
    const double range =
        std::min(std::max(reach * problem_.scale[i], travelled / 2), upper - lower);
    moves[i] = std::min(smooths ? range : kPlainMove * range, (upper - lower) / 4);
    if (!smooths)
      x[i] = random_.uniform(std::max(x[i] - range, lower), std::min(x[i] + range, upper));
  }
  if (!all_finite(x) || !all_finite(moves)) x = problem_.x0, moves = problem_.scale;
  start_rival(std::move(x), std::move(moves), smooths);
}

void Restarts::start_rival(Vector x0, Vector scale, bool smooths) {
  Problem problem = problem_;
  problem.x0 = std::move(x0), problem.scale = std::move(scale);
  problem.scale_given = true, problem.seed = random_.bits();
  rival_ = std::make_unique<Attempt>(std::move(problem), smooths);
  // A rival that cannot even start, or crawls, must leave something for the others.
  const Count allowance = std::min(remaining_ / 3 * 2, 2 * spent_ + 200 * problem_.n);
  deadline_ = std::min(spent_ + allowance, kMostCount);
}

bool Restarts::rival_has_finished() const {
  const Progress& rival = rival_->method.progress();
  if (rival.verdict() == Status::converged || rival.exhausted()) return true;
  if (rival_->smooths) return rival.verdict() == Status::noise_limited || spent_ > deadline_;
  return spent_ > deadline_ || (defences_ == 0 && !many_minima_ && separation() < kReturned);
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
  const bool settled = rival_->method.progress().verdict() != Status::maxfev;
  const bool wins = clearly_lower(found, held);
  many_minima_ |= elsewhere && (wins || (settled && clearly_lower(held, found)));
  defences_ = wins && elsewhere ? 0 : defences_ + 1;
  if (wins) holder_ = std::move(rival_);
  rival_.reset();
}

void Restarts::estimate(Estimate& estimate) const {
  estimate = holder_->estimate();
  bool binding = binding_ || estimate.binding;
  if (rival_) {
    Estimate found = rival_->estimate();
    binding |= found.binding;
    const bool settling = !rival_->smooths && rival_->method.searching();
    if (settling && clearly_lower(found, estimate)) estimate = std::move(found);
  }
  estimate.binding = binding;
}

void Restarts::serialize(Archive& archive, std::unique_ptr<Attempt>& attempt) const {
  Problem problem = attempt ? attempt->problem : problem_;
  bool smooths = attempt && attempt->smooths;
  archive.fixed(problem.x0, problem.scale);
  archive(problem.scale_given, smooths);
  archive.require(all_finite(problem.x0) && all_finite(problem.scale));
  if (archive.loading()) attempt = std::make_unique<Attempt>(std::move(problem), smooths);
  attempt->method.serialize(archive);
}

void Restarts::serialize(Archive& archive) {
  bool challenged = rival_ != nullptr;
  archive(random_, challenged, many_minima_, binding_, refining_);
  for (Count* count : {&defences_, &spent_, &deadline_}) archive.bounded(*count, 0, kMostCount);
  archive.bounded(remaining_, 0, kUnlimited);
  serialize(archive, holder_);
  if (challenged) serialize(archive, rival_);
}

}  // namespace pydfo::detail::automatic
