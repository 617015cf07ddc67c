#include "gradient/paired_search.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "numerics/seeds.hpp"

namespace pydfo::detail::derivative {
namespace {

// A round has this share of the seeds so far, and this share of its own are checked for bias.
constexpr double kPairedRoundShare = 0.5, kCheckedShare = 0.2;
constexpr Index kFewestSeeds = 3;
constexpr Count kLargestRound = 1 << 22;  // Values.
// With no budget: the seeds to take, and how many if some step is still far too long.
constexpr Count kUsualSeeds = 12, kMostSeeds = 24;
// The test of the seeds takes up to this share of the budget, for so many seeds along two axes.
constexpr Count kPerTest = 8;
constexpr Index kTestSeeds = 6;
// Seeds help if they cut the noise of a difference to this share.
constexpr double kHelpful = 0.55;

}  // namespace

PairedSearch::PairedSearch(BasePoint& base, Gate& gate, PairedAxis::Formula formula, bool spends)
    : base_(base),
      gate_(gate),
      formula_(formula),
      spends_(spends),
      length_(static_cast<Index>(base.free.size())),
      surprises_(base.outputs) {
  for (const Index i : base.free) axes_.emplace_back(base, i, formula, surprises_);
}

// An axis below 0 stands for x itself.
const double* PairedSearch::place(Index axis, Index point) {
  point_ = base_.x;
  if (axis >= 0) point_[base_.free[axis]] = axes_[axis].coordinate(point);
  return point_.data();
}

// Each seed has x and a step along the first and the last axis. Then the first seed has x again.
void PairedSearch::test_seeds(std::function<void(bool helps)> next) {
  const bool affordable = gate_.remaining() >= kPerTest * 3 * kTestSeeds;
  const Index seeds = affordable ? kTestSeeds : 1, probes = affordable ? 3 : 1,
              last = seeds * probes;
  gate_.evaluate(
      last + 1,
      [this, probes](Index k) {
        return place(k % probes == 0 ? -1 : k % probes == 1 ? 0 : length_ - 1, 0);
      },
      [this, seeds, probes, next](const double* values) {
        next(judge_seeds(values, seeds, probes));
      },
      [probes, last](Index k) { return k == last ? 0 : k - k % probes; });
}

bool PairedSearch::judge_seeds(const double* values, Index seeds, Index probes) {
  const Index outputs = base_.outputs;
  const auto value = [&](Index seed, Index probe, Index k) {
    return values[(seed * probes + probe) * outputs + k];
  };
  for (Index seed = 0; seed < seeds; ++seed) base_.add_repeat(values + seed * probes * outputs);
  bool helps = probes == 1;
  for (Index k = 0; k < outputs; ++k) {
    const double noise = base_.centre[k].deviation();
    if (!same_for_one_seed(value(0, 0, k), value(seeds, 0, k), noise)) fail(kIgnoredSeed);
    for (Index probe = 1; probe < probes; ++probe) {
      Repeats levels, leads;
      for (Index seed = 0; seed < seeds; ++seed) {
        levels.add(value(seed, probe, k)), leads.add(value(seed, probe, k) - value(seed, 0, k));
      }
      helps |= leads.deviation() <= kHelpful * std::hypot(noise, levels.deviation());
    }
  }
  return helps;
}

Index PairedSearch::first_point(Index seed) const {
  return seed * cost(false) + std::min(seed, checked_) * (cost(true) - cost(false));
}

Index PairedSearch::seed_of(Index point) const {
  const Index plain = point - first_point(checked_);
  return plain < 0 ? point / cost(true) : checked_ + plain / cost(false);
}

// What would be too little for a round of its own goes to this one.
bool PairedSearch::plan_round() {
  bool resolved = true;
  for (const PairedAxis& axis : axes_) {
    for (Index k = 0; k < base_.outputs; ++k) resolved &= axis.slope(k).resolved;
  }
  if (!spends_ && used_ >= (resolved ? kUsualSeeds : kMostSeeds)) return false;
  const Count room = std::min(gate_.remaining(), std::max<Count>(kLargestRound / base_.outputs,
                                                                 2 * kFewestSeeds * cost(true)));
  seeds_ =
      std::max(kFewestSeeds, static_cast<Index>(kPairedRoundShare * static_cast<double>(used_)));
  checked_ =
      std::max(kFewestSeeds, static_cast<Index>(kCheckedShare * static_cast<double>(seeds_)));
  if (room < first_point(seeds_) + first_point(seeds_) / 2) {
    checked_ = std::min<Count>(checked_, room / cost(true));
    seeds_ = checked_ + (room - checked_ * cost(true)) / cost(false);
  }
  return seeds_ > 0;
}

void PairedSearch::run(Gate::Next next) {
  if (!plan_round()) return next();
  const auto point = [this](Index k) {
    const Index seed = seed_of(k), along = k - first_point(seed) - 1;
    const Index points = points_per_axis(seed < checked_);
    return place(along < 0 ? -1 : along / points, along % points);
  };
  gate_.evaluate(
      first_point(seeds_), point,
      [this, next](const double* values) {
        read_round(values);
        run(next);
      },
      [this](Index k) { return first_point(seed_of(k)); });
}

void PairedSearch::read_round(const double* values) {
  const Index outputs = base_.outputs;
  for (Index seed = 0; seed < seeds_; ++seed) {
    const double* centre = values + first_point(seed) * outputs;
    const Index points = points_per_axis(seed < checked_);
    base_.add_repeat(centre);
    for (Index j = 0; j < length_; ++j)
      axes_[j].record(centre, centre + (1 + j * points) * outputs, points);
  }
  for (Index k = 0; k < outputs; ++k) {
    surprises_[k] = 0;
    for (const PairedAxis& axis : axes_)
      surprises_[k] = std::max(surprises_[k], axis.largest_surprise(k));
  }
  used_ += seeds_;
  const Count left =
      spends_ ? gate_.remaining() / cost(false) : std::max<Count>(kUsualSeeds - used_, 0);
  if (gate_.remaining() < 2 * cost(true))
    return;  // Too few seeds would follow to judge a new step.
  for (PairedAxis& axis : axes_) axis.adapt(static_cast<double>(left));
}

void PairedSearch::write(JacobianResult& result) const {
  for (Index k = 0; k < base_.outputs; ++k) {
    for (Index j = 0; j < length_; ++j) {
      const PairedAxis::Slope slope = axes_[j].slope(k);
      result.df(k, base_.free[j]) = slope.value, result.error(k, base_.free[j]) = slope.error;
    }
  }
}

}  // namespace pydfo::detail::derivative
