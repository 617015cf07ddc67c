// One period of the self-tuning map: how its gain is chosen, and the amplitude of the next.
//
// A period is the four Euler steps (13) of Feiling, Zeller and Ebenbauer, "Derivative-free
// optimization algorithms based on non-commutative maps", along one line, with their pair (8)
// scaled and shifted to f(z) = 1 + b (z - J_0) and g(z) = 1. With J_k the value before step k, and
// in amplitudes from the centre, it visits
//
//   1  --f-->  0  --g-->  -1  --(-f)-->  t = b (J_2 - J_0)  --(-g)-->  t + 1,
//
// so the maps fail to commute by t, and t is the next centre. No point before the third step
// depends on the gain b, which can therefore be chosen from J_0, J_1 and J_2. The value at the
// centre, J_1, is the previous period's J_3, so a period costs three evaluations.
#pragma once

#include "methods/maps/tuned/lanes.hpp"

namespace pydfo::detail::tuned {

// Stands for a failed evaluation: above any real value, and safe to add a few times.
inline constexpr double kWorst = 1e300;
// Keeps a divisor above zero.
inline constexpr double kLeast = 1e-300;

// The longest move, in amplitudes. Longer crosses a slope sooner and overshoots more.
inline constexpr double kLongestMove = 4;
// The gain assumes a curvature of at least this many noise levels. More is steadier and slower.
inline constexpr double kDamping = 4;
// A slope or a curvature of this many noise levels is not chance.
inline constexpr double kClearSlope = 4;
inline constexpr double kClearCurvature = 16;
// A pattern moves at this share of those, since a wrong move along it is short.
inline constexpr double kPatternClarity = 0.4;
// A move is undone if it ends this many noise levels above the period's lowest value ...
inline constexpr double kSetback = 3;
// ... less this share of the fall that it promised. More distrusts a poor parabola sooner.
inline constexpr double kPromise = 0.1;
// The most that an amplitude changes from one period to the next. Bolder factors mend a wrong scale
// sooner, and lose a right one more often.
inline constexpr double kGrow = 3;
inline constexpr double kGrowInNoise = 3;
inline constexpr double kGrowOnTies = 10;
inline constexpr double kShrink = 0.4;
inline constexpr double kShrinkFast = 0.15;
inline constexpr double kShrinkOnSetback = 0.4;
inline constexpr double kShrinkInNoise = 0.8;
// A signal of this many noise levels is loud: the amplitude is far above what the noise calls for.
inline constexpr double kLoud = 1e3;

// Places along the line are in amplitudes from the centre, and values are relative to the centre's.
template <class Real>
struct Period {
  Real ahead{};                // The value at 1.
  Real behind{}, behind_at{};  // The value at -1; or at 2, beside a bound.
  Real slope{}, curvature{};   // Of the parabola through them.
  Real move{};

  template <class Visit, class... Periods>
  static void fields(Visit visit, Periods&... period) {
    visit(period.ahead...), visit(period.behind...), visit(period.behind_at...);
    visit(period.slope...), visit(period.curvature...), visit(period.move...);
  }

  // The gain b = 1 / (2 curvature) takes the move to the parabola's lowest point. It is lowered
  // where that point is far off, or lost in noise.
  void choose_move(Real noise) {
    curvature = behind + (behind_at < 0 ? ahead : -2 * ahead);
    slope = ahead - 0.5 * curvature;
    const Real least = greater(magnitude(slope) * (1 / kLongestMove), kDamping * noise + kLeast);
    move = -slope / greater(curvature, least);
  }

  Real forecast() const { return move * (slope + 0.5 * curvature * move); }
  Real signal() const { return greater(curvature, magnitude(slope)); }
  // The most noise that could not have made this parabola by chance.
  Real clarity() const {
    return greater(curvature * (1 / kClearCurvature), magnitude(slope) * (1 / kClearSlope));
  }
  auto tied() const { return (ahead == 0) & (behind == 0); }

  // Whether the move stands, given the value where it ended.
  auto landed(Real value, Real noise) const {
    const Real margin = kSetback * noise;
    const Real allowed = greater(margin + kPromise * forecast(), -margin);
    return value <= lesser(lesser(ahead, behind), 0.0) + allowed;
  }

  // Whether, if it does not, one of the other points should be the centre.
  auto sidesteps(Real noise) const { return lesser(ahead, behind) < -kSetback * noise; }
  Real side() const { return ahead < behind ? every<Real>(1) : behind_at; }

  // Two lower limits on the next amplitude, as factors on this one: one that follows the moves, and
  // one that keeps the signal near `wanted`.
  struct Factors {
    Real follow, see;
  };

  template <class Mask>
  Factors factors(Mask has_landed, Real noise, Real wanted) const {
    // To first order a power of wanted / signal, and never above kGrowInNoise.
    const Real see = kGrowInNoise * wanted / (wanted + (kGrowInNoise - 1) * signal() + kLeast);
    const Real shrink = signal() > kLoud * noise ? every<Real>(kShrinkFast) : every<Real>(kShrink);
    const Real retreat =
        sidesteps(noise) ? every<Real>(1) : clip(see, kShrinkOnSetback, kShrinkInNoise);
    return {has_landed ? clip(magnitude(move), shrink, kGrow) : retreat, has_landed ? see : Real{}};
  }
};

}  // namespace pydfo::detail::tuned
