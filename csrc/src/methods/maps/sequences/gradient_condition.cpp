#include "methods/maps/sequences/gradient_condition.hpp"

#include <algorithm>
#include <sstream>

#include "base/constants.hpp"
#include "base/errors.hpp"
#include "methods/maps/sequences/arguments.hpp"

namespace pydfo::detail {
namespace {

// Where in its typical interval a pair is probed: unevenly, so that no symmetry hides a fault.
constexpr std::array<double, 4> kProbes{-0.83, -0.21, 0.37, 0.89};
// Differences shrink fourfold from a hundredth of that interval, until two estimates agree.
constexpr double kFirstDifference = 0.01, kAgreement = 1e-8;
constexpr int kMostDifferences = 10;

struct Slopes {
  PairValue value{kNaN, kNaN};
  double error = kInfinity;
};

double distance(PairValue a, PairValue b) { return std::abs(a.f - b.f) + std::abs(a.g - b.g); }

// Central differences with one Richardson extrapolation.
Slopes differentiate(GeneratingPair& pair, double z, double step) {
  Slopes best;
  PairValue coarse{kNaN, kNaN}, previous{kNaN, kNaN};
  for (int k = 0; k < kMostDifferences; ++k, step /= 4) {
    const PairValue above = pair(z + step), below = pair(z - step);
    const double span = (z + step) - (z - step);
    const PairValue fine{(above.f - below.f) / span, (above.g - below.g) / span};
    const PairValue slopes{(16 * fine.f - coarse.f) / 15, (16 * fine.g - coarse.g) / 15};
    if (distance(slopes, previous) < best.error) best = {slopes, distance(slopes, previous)};
    if (best.error <= kAgreement * distance(best.value, {0, 0})) break;
    coarse = fine, previous = slopes;
  }
  return best;
}

}  // namespace

void require_closed(MatrixView sequence) {
  for (Index i = 0; i < sequence.rows(); ++i) {
    double sum = 0, squares = 0;
    for (const double step : sequence.row(i)) sum += step, squares += step * step;
    if (std::abs(sum) <= kSingleSlack * std::sqrt(squares) + kAgreement) continue;
    fail("row ", i, " of the sequence sums to ", sum,
         ", but condition (15) needs 0: add a step that leads back to the start");
  }
}

DescentCondition::DescentCondition(const maps::Generators& generators)
    : any_gain_(generators.family == maps::Generators::Family::logarithmic) {
  GeneratingPair pair(generators);
  const auto [centre, radius] = pair.typical_values();
  for (const double place : kProbes) {
    const double z = centre + radius * place;
    const auto [f, g] = pair(z);
    const auto [slope, error] = differentiate(pair, z, kFirstDifference * radius);
    if (!std::isfinite(f + g + error)) continue;
    const double f_error = error * std::abs(f), g_error = error * std::abs(g);
    probes_.push_back({z,
                       {slope.f * f, slope.f * g, slope.g * f, slope.g * g},
                       {f_error, g_error, f_error, g_error}});
  }
  if (probes_.empty()) {
    fail("the generators are not finite near z = ", centre, ", so (14) cannot be checked: ",
         "give them an origin among the objective's values, or turn `check` off");
  }
}

std::optional<std::string> DescentCondition::violation(MatrixView areas) const {
  const Index n = areas.rows() / 2;
  double gain = any_gain_ ? kNaN : 1;
  for (const Probe& probe : probes_) {
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < n; ++j) {
        double entry = 0, slack = 0;
        for (int k = 0; k < 4; ++k) {
          const double area = areas(i + n * (k / 2), j + n * (k % 2));
          entry += probe.weights[k] * area;
          slack += (kSingleSlack * std::abs(probe.weights[k]) + probe.errors[k]) * std::abs(area);
        }
        if (std::isnan(gain)) gain = entry < 0 ? -entry : 1;
        const double wanted = i == j ? -gain : 0;
        if (std::abs(entry - wanted) <= slack + kSingleSlack * gain) continue;
        std::ostringstream text;
        text << "at z = " << probe.z << ", entry (" << i << ", " << j << ") of its left side is "
             << entry << ", not " << wanted;
        return text.str();
      }
    }
  }
  return std::nullopt;
}

}  // namespace pydfo::detail
