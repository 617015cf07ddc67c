#include "methods/composite/first_design.hpp"

#include "method/length_search.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// A tiny move that shows little grows by this factor, to this length and in so many rounds at most.
constexpr double kLengthening = 30, kLongest = 0.03;
constexpr Count kMostRounds = 20;
// A change shows at this many deviations of the noise, and these shares of the output and of the
// largest change.
constexpr double kVisible = 6, kShareOfOutput = 1e-3, kShareOfChange = 0.03;
// Noise is known well enough to tell that from so many evaluations of one point.
constexpr double kRepeatsOfOrigin = 4;
// Random points lie within this many doublings of the lengths.
constexpr double kWidestSpread = 30;

bool may_be_noisy(const Knowledge& known) {
  return known.random() || known.sites().randomness() == Randomness::unknown;
}

}  // namespace

FirstDesign::FirstDesign(const Problem& problem)
    : problem_(problem),
      lengths_(as_eigen(problem.opening.known() ? problem.opening.lengths : problem.scale)),
      origin_(as_eigen(problem.x0)),
      due_(problem.n, true) {
  if (!problem.constraints) return;
  for (Index i : problem.constraints->whole) lengths_[i] = std::max(lengths_[i], 1.0);
}

// To the side on which the variable can go farther.
VectorXd FirstDesign::probe(const VectorXd& centre, Index i) const {
  VectorXd best = centre;
  for (double side : {1, -1}) {
    VectorXd x = centre;
    x[i] += side * lengths_[i];
    if (make_feasible(problem_, x) &&
        std::abs(x[i] - centre[i]) > 2 * std::abs(best[i] - centre[i]))
      best = x;
  }
  return best;
}

bool FirstDesign::lengthen(const Knowledge& known) {
  if (std::count(due_.begin(), due_.end(), true) > 0) return begun();
  if (problem_.opening.known() || rounds_ >= kMostRounds) return false;
  if (known.sites().find(origin_) < 0) origin_ = known.nearest_site();
  const Index centre = known.sites().find(origin_);
  for (Index i = 0; i < problem_.n; ++i) {
    const double next = std::min(kLengthening * lengths_[i], kLongest);
    const bool room = next < problem_.upper[i] - problem_.lower[i];
    if (!is_tiny(problem_, lengths_[i]) || !room) continue;
    const Index site = known.sites().find(probe(origin_, i));
    const auto shows = [&](const Layer& layer) {
      const Site& base = layer.sites[centre];
      double largest = kShareOfOutput / kShareOfChange * base.mean.norm();
      for (const Site& other : layer.sites)
        largest = std::max(largest, (other.mean - base.mean).norm());
      const double noise =
          std::sqrt(2 * base.scatter / std::max(base.count - 1, 1.0) * base.mean.size());
      const double plain = noise * (1 + kVisible / std::sqrt(base.mean.size()));
      return (layer.sites[site].mean - base.mean).norm() >
             std::max(plain, kShareOfChange * largest);
    };
    const bool hidden = site >= 0 && std::none_of(known.layers.begin(), known.layers.end(), shows);
    if (hidden) lengths_[i] = next;
    due_[i] = site < 0 || hidden ||
              (may_be_noisy(known) && known.sites()[centre].count < kRepeatsOfOrigin);
  }
  return std::count(due_.begin(), due_.end(), true) > 0;
}

bool FirstDesign::plan(const Knowledge& known, Index width, Random& random,
                       std::vector<VectorXd>& points) {
  const Index n = problem_.n;
  if (rounds_++ == 0) origin_ = known.centre;
  if (rounds_ == 1 && known.sites().find(origin_) < 0) points.push_back(origin_);
  bool probed = false;
  for (Index i = 0; i < n; ++i) {
    probed |= due_[i] != 0;
    const VectorXd x = std::exchange(due_[i], false) ? probe(origin_, i) : origin_;
    if (x != origin_ && std::find(points.begin(), points.end(), x) == points.end())
      points.push_back(x);
  }
  scattered_ += !probed;
  while (static_cast<Index>(points.size()) < width) {
    const double spread =
        std::min(1 + static_cast<double>(scattered_) * width / (n + 1), kWidestSpread);
    VectorXd x = lengths_ * std::pow(2, random.uniform(-spread / 2, spread));
    for (double& entry : x) entry *= random.normal() / std::sqrt(n);
    x += known.centre;
    points.push_back(make_feasible(problem_, x) ? x : origin_);
  }
  const bool repeats = rounds_ == 1 ? known.sites().randomness() == Randomness::unknown
                                    : probed && may_be_noisy(known);
  if (repeats) points.push_back(origin_);
  return repeats;
}

void FirstDesign::serialize(Archive& archive) {
  archive.fixed(lengths_, origin_, due_);
  archive(rounds_, scattered_);
}

}  // namespace pydfo::detail::composite
