// One period of the self-tuning map: how its gain is chosen, and the amplitude of the next.
//
// A period is the four Euler steps (13) of Feiling, Zeller and Ebenbauer, "Derivative-free
// optimization algorithms based on non-commutative maps", along one line, with their pair (8) scaled
// and shifted to f(z) = 1 + b (z - J_0) and g(z) = 1. In units of the amplitude it visits
//
//   -1  --f-->  0  --g-->  1  --(-f)-->  t = -b (J_2 - J_0)  --(-g)-->  t - 1,
//
// so the maps fail to commute by t. No point before the third step depends on the gain b, which can
// therefore be chosen from J_0, J_1 and J_2. The value at t is the next period's J_1.
#pragma once

#include <cstdlib>

#include "maps/lanes.hpp"

#define KNOB(name, value) \
  inline const double name = std::getenv(#name) ? std::atof(std::getenv(#name)) : value

namespace pydfo::detail::tuned {

// Stands for a failed evaluation: above any real value, and safe to add a few times.
inline constexpr double kWorst = 1e300;
// Keeps a divisor above zero.
inline constexpr double kLeast = 1e-300;

// The longest move, in amplitudes. Longer crosses a slope sooner and overshoots more.
KNOB(kLongestMove, 4);
// The gain assumes a curvature of at least this many noise levels. More is steadier and slower.
KNOB(kDamping, 2);
// The amplitude settles where values differ by this many noise levels. More sees through the noise,
// and takes more bias from the third derivative.
KNOB(kSignal, 12);
// A slope or a curvature of this many noise levels is not chance.
KNOB(kClearSlope, 3);
KNOB(kClearCurvature, 6);
// A move is undone if it ends this many noise levels above the period's lowest value.
KNOB(kSetback, 2);
// The most that an amplitude changes from one period to the next. Bolder factors mend a wrong scale
// sooner, and lose a right one more often.
KNOB(kGrow, 3);
KNOB(kGrowInNoise, 2);
KNOB(kGrowOnTies, 10);
KNOB(kShrink, 0.4);
KNOB(kShrinkFast, 0.4);
KNOB(kFast, 1e4);
KNOB(kShrinkOnSetback, 0.4);
KNOB(kShrinkInNoise, 0.8);

// The values along a line, as J(t) = J(0) + slope t + curvature t^2 / 2 with t in amplitudes.
template <class Real>
struct Parabola {
  Real slope{}, curvature{};

  Real rise(Real t) const { return t * (slope + 0.5 * curvature * t); }
  Real signal() const { return greater(curvature, magnitude(slope)); }

  auto stands_out(Real noise) const {
    return (magnitude(slope) > kClearSlope * noise) | (curvature > kClearCurvature * noise);
  }

  // The period's net move, -b (J_2 - J_0), at the gain b = 1 / (2 curvature) that reaches the
  // parabola's lowest point, or at a lower gain where that point is far off or lost in noise.
  Real move(Real noise) const {
    const Real least = greater(magnitude(slope) * (1 / kLongestMove), kDamping * noise);
    return -slope / greater(curvature, greater(least, kLeast));
  }

  // The factor on the amplitude that brings the signal to kSignal noise levels: to first order
  // sqrt(wanted / signal), and never above kGrowInNoise.
  Real factor_for(Real noise) const {
    const Real wanted = kSignal * noise + kLeast;
    return kGrowInNoise * wanted / (wanted + (kGrowInNoise - 1) * signal());
  }
};

}  // namespace pydfo::detail::tuned
