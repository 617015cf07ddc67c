#include "batch/fit/column.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/constants.hpp"

namespace pydfo::detail::fit {
namespace {

constexpr int kMostRetakes = 6;  // Ends a search that swings between too long and too short.
// A variable without effect is probed so many times, each this much further. More probes reach
// starts that are off by over 29 decades, and cost more where a variable is unused.
constexpr int kMostProbes = 4;
constexpr double kLeap = 1e6;
// A column is straight if a long step changes its norm by less than this share.
constexpr double kStraight = 0.01;

// Whether the bounds leave no room for a much longer step.
bool cramped(const Variable& v, Index k) { return 3 * v.h[k] > v.upper[k] - v.lower[k]; }

}  // namespace

bool Column::review(const Table& t, Variable& v, Index k, bool test) {
  if (settled_) return false;
  double h = next_step(t, v, k);
  if (h == 0 && test && effect_ == Effect::measured && !std::exchange(tested_, true)) {
    expected_ = v.norm[k], v.local[k] = 0;
    h = std::copysign(t.size[k] / v.norm[k], v.x[k]);
  }
  v.request[k] = h;
  return !(settled_ = h == 0);
}

double Column::next_step(const Table& t, Variable& v, Index k) {
  const double h = v.h[k], best = v.best_h[k], change = v.norm[k] * h;
  if (const double expected = std::exchange(expected_, 0); expected > 0) {
    v.straight[k] = std::abs(v.norm[k] - expected) < kStraight * expected;
    if (v.straight[k] > 0) return 0;
    probes_ = 0, v.local[k] = 1;
    return best;
  }
  if (probes_ == 0 && !(change < kInfinity)) {  // The other side, and then ever nearer.
    effect_ = Effect::failed;
    if (++retakes_ > kMostRetakes) return 0;
    return retakes_ % 2 ? -h : h / std::sqrt(kLeap);
  }
  if (probes_ > 0 || !(change > kFaint * t.terms[k])) return probe(t, v, k);
  effect_ = Effect::measured;
  const bool off = h > kOff * best || (best > kOff * h && !cramped(v, k));
  return off && ++retakes_ <= kMostRetakes ? best : 0;
}

double Column::probe(const Table& t, Variable& v, Index k) {
  const double h = v.h[k], change = v.norm[k] * h, faint = kFaint * t.terms[k];
  if (!(change > faint)) {
    effect_ = Effect::none;
    if (probes_ == kMostProbes || cramped(v, k)) return 0;
    ++probes_, v.local[k] = 0;
    return (v.x[k] > 0 ? -h : h) * kLeap;  // What has saturated comes back towards zero.
  }
  // The step before was faint, so a straight column cannot have changed by more than this.
  if (change <= 10 * kLeap * faint) {
    effect_ = Effect::measured;
    v.reach[k] = t.terms[k] / v.norm[k], v.size[k] = std::max(v.size[k], h);
  } else {
    effect_ = probes_ == 1 && change < kInfinity ? Effect::secant : Effect::distant;
  }
  return 0;
}

}  // namespace pydfo::detail::fit
