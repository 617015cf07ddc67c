#include "methods/maps/sequences/interlacing.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "base/errors.hpp"

namespace pydfo::detail {
namespace {

// Doubles resolve neighbouring periods, and phases within one, up to about here.
constexpr Count kLongestPeriod = 1'000'000'000'000'000;
// A bound that a period misses by less than both of these is a tie, which rounding must not break.
constexpr double kRelativeTie = 1e-11, kAbsoluteTie = 1e-5;

struct Mode {
  Count index;
  double frequency;
};

struct Wanted {
  Index plane;
  double frequency;
};

// Modes, and the planes whose frequencies lie between theirs.
struct Chain {
  std::vector<Mode> modes;  // One more than the planes.
  std::vector<Wanted> planes;
};

// The k-th plane lies between mode k and its partner: the smoothest later mode that is low enough
// in frequency and no other plane's partner. By (137), mode period / 2 - planes + k always is.
std::vector<Count> partner_modes(const Vector& wanted, Count period) {
  std::vector<Count> partners;
  Count mode = 1, last = period / 2 - static_cast<Count>(wanted.size());
  for (const double frequency : wanted) {
    const auto nearest = static_cast<Count>(period * std::atan2(1, frequency) / kPi);
    mode = std::clamp(nearest, mode + 1, ++last);
    while (mode < last && mode_frequency(mode, period) > frequency) ++mode;
    partners.push_back(mode);
  }
  return partners;
}

// A plane whose frequency is a mode's takes that mode whole, and both leave the chain.
void deflate_ties(Chain& chain, std::vector<ModeShare>& shares) {
  for (Index j = static_cast<Index>(chain.planes.size()) - 1; j >= 0; --j) {
    for (const Index i : {j + 1, j}) {
      if (chain.modes[i].frequency != chain.planes[j].frequency) continue;
      shares.push_back({chain.modes[i].index, chain.planes[j].plane, 1, 1});
      chain.modes.erase(chain.modes.begin() + i);
      chain.planes.erase(chain.planes.begin() + j);
      break;
    }
  }
}

// Loewner's formula gives the direction to project out of diag(modes) so as to leave the planes'
// frequencies as eigenvalues; the eigenvectors are the mixtures. The alternating mode has no sine,
// so a chain that ends on it compresses the cosines alone, in squared frequencies.
void mix_chain(const Chain& chain, std::vector<ModeShare>& shares) {
  const auto& [modes, planes] = chain;
  const bool squared = modes.back().frequency == 0;
  const auto gap = [squared](double a, double b) { return squared ? (a - b) * (a + b) : a - b; };

  Vector normal(modes.size(), 1.0), mixture(modes.size());
  for (std::size_t i = 0; i < modes.size(); ++i) {
    const double own = modes[i].frequency;
    for (std::size_t j = 0; j < planes.size(); ++j) {  // Paired so that each ratio is in (0, 1).
      normal[i] *= gap(own, planes[j].frequency) / gap(own, modes[j < i ? j : j + 1].frequency);
    }
    normal[i] = std::sqrt(normal[i]);
  }
  for (const Wanted& wanted : planes) {
    double squares = 0;
    for (std::size_t i = 0; i < modes.size(); ++i) {
      mixture[i] = normal[i] / gap(modes[i].frequency, wanted.frequency);
      squares += mixture[i] * mixture[i];
    }
    for (std::size_t i = 0; i < modes.size(); ++i) {
      const double cosine = mixture[i] / std::sqrt(squares);
      const double sine = squared ? cosine * modes[i].frequency / wanted.frequency : cosine;
      shares.push_back({modes[i].index, wanted.plane, cosine, sine});
    }
  }
}

}  // namespace

double mode_frequency(Count mode, Count period) {
  if (4 * mode < period) return 1 / std::tan(kPi * mode / period);
  return std::tan(kPi * (period - 2 * mode) / (2 * period));  // Accurate near 0, and exact at it.
}

Count least_period(const Vector& wanted, int parity) {
  const Index planes = static_cast<Index>(wanted.size());
  double bound = 2.0 * planes + 1;
  for (Index k = 1; k <= planes; ++k) {  // The two sides of (137), solved for the period.
    bound = std::max({bound, kPi * k / std::atan2(1, wanted[k - 1]),
                      kPi * (planes - k + parity / 2.0) / std::atan(wanted[k - 1])});
  }
  bound -= std::min(kRelativeTie * bound, kAbsoluteTie);
  if (parity == 0 && bound > kLongestPeriod) {  // The odd bound is never the lower one.
    fail("the period would be ", bound, ", and the limit is ", kLongestPeriod,
         ": bring the squares of the singular values closer to the size of the target");
  }
  const auto period = static_cast<Count>(std::ceil(std::min(bound, 2.0 * kLongestPeriod)));
  return period + (period + parity) % 2;
}

std::vector<ModeShare> mix_modes(const Vector& wanted, Count period) {
  const Index planes = static_cast<Index>(wanted.size());
  std::vector<ModeShare> shares;
  if (period / 2 == planes) {
    for (Index j = 0; j < planes; ++j) shares.push_back({j + 1, j, 1, 1});
    return shares;
  }
  const std::vector<Count> partners = partner_modes(wanted, period);
  for (Index start = 0; start < planes; ++start) {
    if (std::binary_search(partners.begin(), partners.end(), start + 1)) continue;  // Mid-chain.
    Chain chain{{{start + 1, mode_frequency(start + 1, period)}}, {}};
    for (Count j = start; j < planes; j = partners[j] - 1) {
      const Mode above = chain.modes.back();
      const Mode below{partners[j], mode_frequency(partners[j], period)};
      chain.modes.push_back(below);
      chain.planes.push_back(
          {static_cast<Index>(j), std::clamp(wanted[j], below.frequency, above.frequency)});
    }
    deflate_ties(chain, shares);
    mix_chain(chain, shares);
  }
  std::stable_sort(shares.begin(), shares.end(),
                   [](const ModeShare& a, const ModeShare& b) { return a.mode < b.mode; });
  return shares;
}

}  // namespace pydfo::detail
