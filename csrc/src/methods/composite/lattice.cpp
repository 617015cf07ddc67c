#include "methods/composite/lattice.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// Without noise, a neighbour is tried if it is within this many errors of being better; and again,
// up to so many times, while the models still say that it is.
constexpr double kHopeful = 1.5;
constexpr Index kMostTries = 3;
// The continuous variables may answer a move with one that is this many times as long.
constexpr double kAnswer = 2;
// The models are also searched over this many values of the whole variables.
constexpr double kWideReach = 3;

// The centre with one or two whole variables moved, if the others can make up for that.
class Mover {
 public:
  explicit Mover(const Knowledge& known) : known_(known), set_(*known.problem.constraints) {}

  std::optional<VectorXd> exactly(Index i, double by, Index j = -1, double and_by = 0) const {
    VectorXd x = known_.centre, from = as_eigen(known_.problem.lower),
             to = as_eigen(known_.problem.upper);
    x[i] += by;
    if (j >= 0) x[j] += and_by;
    if ((x.array() < from.array() || x.array() > to.array()).any()) return {};
    for (Index k : set_.whole) from[k] = to[k] = x[k];
    return set_.project(x, from, to, 1) ? std::optional(x) : std::nullopt;
  }

  std::optional<VectorXd> at_least(Index i, double by) const {
    VectorXd x = known_.centre, from = as_eigen(known_.problem.lower),
             to = as_eigen(known_.problem.upper);
    (by > 0 ? from : to)[i] = x[i] += by;
    const bool found =
        from[i] <= to[i] && set_.project(x, from, to, 10 * FeasibleSet::kUsualBranches);
    return found ? std::optional(x) : std::nullopt;
  }

 private:
  const Knowledge& known_;
  const FeasibleSet& set_;
};

bool by_promise(const Neighbour& a, const Neighbour& b) {
  return a.lead - a.error < b.lead - b.error;
}

}  // namespace

double Neighbour::expected_gain() const {
  const double t = -lead / error;
  if (!std::isfinite(t)) return std::max(-lead, 0.0);
  return error *
         (t * std::erfc(-t / std::sqrt(2.0)) / 2 + std::exp(-t * t / 2) / std::sqrt(2 * kPi));
}

std::vector<Neighbour> find_neighbours(const Knowledge& known, Analysis& analysis, bool adapt) {
  const Problem& problem = known.problem;
  const std::vector<Index>& whole = problem.constraints->whole;
  const auto count = static_cast<Index>(whole.size());
  const Mover mover(known);
  const Sqp sqp = analysis.sqp();
  std::vector<Neighbour> found, pairs;
  const auto add = [&](const VectorXd& x, bool required) {
    const auto same = [&](const Neighbour& other) { return other.x == x; };
    if (std::none_of(found.begin(), found.end(), same)) found.push_back({x, 0, 0, required});
  };
  for (Index i : whole) {
    for (double by : {-1.0, 1.0}) {
      const double moved = known.centre[i] + by;
      if (moved < problem.lower[i] || moved > problem.upper[i]) continue;
      const std::optional<VectorXd> single = mover.exactly(i, by);
      if (single) add(*single, true);
      bool possible = single.has_value();
      for (Index k = 0; k < 2 * count; ++k) {
        const Index j = whole[k / 2];
        if (j == i || (single && (j < i || !adapt))) continue;
        const std::optional<VectorXd> pair = mover.exactly(i, by, j, k % 2 ? 1 : -1);
        if (pair && single)
          pairs.push_back({*pair, analysis.merit_of(sqp.outlook(*pair)), 0, false});
        if (pair && !single) add(*pair, true), possible = true;
      }
      if (const auto far = possible ? std::nullopt : mover.at_least(i, by)) add(*far, true);
    }
  }
  std::sort(pairs.begin(), pairs.end(), by_promise);
  for (Index k = 0; k < std::min<Index>(count, pairs.size()); ++k)
    add(pairs[k].x, count == problem.n);

  const VectorXd reach = known.frame.reach(), &multipliers = analysis.merit.multipliers;
  double least_reach = kInfinity;
  for (Index i : whole) least_reach = reach[i] > 0 ? std::min(least_reach, reach[i]) : least_reach;
  if (adapt && least_reach < kInfinity) {
    const Sqp::Path wide = sqp.solve(known.centre, kWideReach / least_reach, true, multipliers, 2);
    if (!wide.points.empty() && !Poll(problem).same_cell(wide.points.back().x, known.centre)) {
      add(wide.points.back().x, count == problem.n);
    }
  }
  for (Neighbour& neighbour : found) {
    if (adapt && count < problem.n) {
      const double radius = kAnswer * analysis.model().local(neighbour.x).norm();
      const Sqp::Path path = sqp.solve(neighbour.x, radius, false, multipliers, 2);
      if (!path.points.empty()) neighbour.x = path.points.back().x;
    }
    if (multipliers.isZero(0))
      analysis.merit.favour(problem, analysis.centre, analysis.predict(neighbour.x));
  }
  for (Neighbour& neighbour : found) {
    neighbour.lead = analysis.merit_of(analysis.predict(neighbour.x, &neighbour.error)) -
                     analysis.merit_of(analysis.centre);
    if (!std::isfinite(neighbour.lead - neighbour.error)) neighbour.lead = neighbour.error = 0;
  }
  std::stable_sort(found.begin(), found.end(), by_promise);
  return found;
}

bool Poll::same_cell(const VectorXd& a, const VectorXd& b) const {
  if (!on_lattice()) return true;
  const std::vector<Index>& whole = problem_.constraints->whole;
  return std::all_of(whole.begin(), whole.end(), [&](Index i) { return a[i] == b[i]; });
}

Index Poll::tries(const VectorXd& x) const {
  Index count = 0;
  for (Index k = 0; k < length(tried_); k += problem_.n) {
    count += same_cell(x, as_eigen(VectorView(&tried_[k], problem_.n)));
  }
  return count;
}

std::vector<VectorXd> Poll::choose(const std::vector<Neighbour>& neighbours, const Knowledge& known,
                                   bool closing, double least_gain, Index most) const {
  std::vector<VectorXd> chosen;
  for (const Neighbour& neighbour : neighbours) {
    const Index tries = this->tries(neighbour.x);
    const bool seen = known.sites().find(neighbour.x) >= 0, fails = tries >= kMostTries && !seen;
    bool wanted = closing && neighbour.required && tries == 0 && !seen;
    if (!closing && known.random()) {
      wanted = neighbour.expected_gain() > least_gain &&
               !(fails && problem_.n == static_cast<Index>(problem_.constraints->whole.size()));
    } else if (!closing) {
      const double hope = tries == 0 ? kHopeful * neighbour.error : -neighbour.error;
      wanted = !seen && tries < kMostTries && neighbour.lead < hope;
    }
    if (wanted && static_cast<Index>(chosen.size()) < most) chosen.push_back(neighbour.x);
  }
  return chosen;
}

void Poll::serialize(Archive& archive) {
  archive.resizable(tried_);
  archive.require(length(tried_) % problem_.n == 0);
}

}  // namespace pydfo::detail::composite
