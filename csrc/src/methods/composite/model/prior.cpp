#include "methods/composite/model/prior.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// At first each degree is this share of the one before, and the misfit this share of a change.
constexpr double kFirstDecay = 0.1, kFirstMisfit = 0.005;
// The evidence, in sites, that moves a part half way. More steadies it, and less follows faster.
constexpr double kInertia = 0.1, kNoiseInertia = 0.03;
constexpr double kFastestFall = 0.3, kFastestRise = 10;
// A part that has vanished cannot come back, so each keeps a share of another.
constexpr double kOfNextDegree = 0.3, kBendOfNoise = 0.05, kCubicOfQuadratic = 1e-3;
constexpr double kBowlOfQuadratic = 0.03, kQuadraticOfBowl = 0.01;
constexpr double kOfOtherNoise = 0.03, kNoiseOfBend = 1e-4, kRounding = 1e-15;
// From one degree to the next the decay may steepen by this factor, and a size grow by this one.
constexpr double kSteepest = 5, kMostGrowth = 3;
constexpr double kLeastMisfit = 1e-6, kMostMisfit = 0.03;
// Without random noise, no more than this share of the residuals is roughness.
constexpr double kLeastRelative = 1e-3, kRoughest = 0.01, kLoudest = 10;

}  // namespace

void Prior::reset(const Sites& sites, double variation) {
  double scatter = 0, freedom = 0, level = 0, least = kInfinity;
  for (const Site& site : sites) {
    scatter += site.scatter, freedom += site.count - 1, level += site.size * (site.count - 1);
    least = std::min(least, site.size);
  }
  const double noise = freedom > 0 ? std::sqrt(scatter / freedom / 2) : 0;
  level = std::sqrt(freedom > 0 ? level / freedom : least);
  for (int d = quadratic; d <= tail; ++d) sizes_[d] = variation *= kFirstDecay;
  sizes_[bowl] = sizes_[quadratic];
  sizes_[misfit] = kFirstMisfit, sizes_[stated] = 1;
  sizes_[offset] = noise, sizes_[tilt] = kFirstDecay * noise;
  sizes_[additive] = sites.seeded() ? kFirstDecay * noise : noise;
  sizes_[relative] = level > 0 ? sizes_[additive] / level : 0;
  restrain(sites, level);
}

double Prior::learn(const Agreement& agreement, const Sites& sites, double level) {
  double most = 1;
  for (int part = 0; part < kParts; ++part) {
    const double inertia = part >= additive ? kNoiseInertia : kInertia;
    const double ratio = (std::fmax(agreement.observed[part], 0) + inertia) /
                         (std::fmax(agreement.expected[part], 0) + inertia);
    sizes_[part] *= std::clamp(std::sqrt(ratio), kFastestFall, kFastestRise);
    most = std::max(most, std::sqrt(ratio));
  }
  restrain(sites, level);
  return most;
}

void Prior::restrain(const Sites& sites, double level) {
  Parts& s = sizes_;
  const double noise = std::hypot(s[additive], s[relative] * level);
  s[quadratic] = std::max({s[quadratic], kOfNextDegree * s[cubic], kBendOfNoise * noise});
  s[bowl] = sites.residuals() == 1 ? std::max(s[bowl], kBowlOfQuadratic * s[quadratic]) : 0;
  s[quadratic] = std::max(s[quadratic], kQuadraticOfBowl * s[bowl]);
  s[cubic] = std::max(s[cubic], kCubicOfQuadratic * s[quadratic]);
  for (int d = quartic; d <= tail; ++d) {
    const double decay = std::fmin(s[d - 1] / s[d - 2], 1);
    s[d] = std::clamp(s[d], decay / kSteepest * s[d - 1], kMostGrowth * s[d - 1]);
  }
  s[misfit] = std::clamp(s[misfit], kLeastMisfit, kMostMisfit);
  s[additive] = std::max(
      {s[additive], kOfOtherNoise * noise, kNoiseOfBend * s[quadratic], kRounding * level});
  s[relative] = std::clamp(s[relative], std::fmin(kOfOtherNoise * noise / level, kLeastRelative),
                           sites.random() ? kLoudest : kRoughest);
  s[stated] = std::max(s[stated], kOfOtherNoise);
  for (Part part : {offset, tilt}) {
    s[part] = sites.seeded() ? std::max(s[part], kOfOtherNoise * noise) : 0;
  }
}

bool Prior::is_within(double factor, const Prior& other) const {
  return std::equal(sizes_.begin(), sizes_.end(), other.sizes_.begin(),
                    [=](double a, double b) { return a <= factor * b && b <= factor * a; });
}

void Prior::zoom(double factor) {
  double power = factor;
  for (int d = quadratic; d <= tail; ++d) sizes_[d] *= power *= factor;
  sizes_[tilt] *= factor, sizes_[bowl] *= square(factor);
}

}  // namespace pydfo::detail::composite
