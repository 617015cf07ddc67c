#include "method/felt.hpp"

#include "numerics/linalg.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// The distance between two draws of m outputs varies by about 1 / sqrt(m) of itself. A change is
// plain at this many of that, and at this share of the outputs.
constexpr double kPlain = 3, kLeastShare = 1e-3;

}  // namespace

std::vector<char> felt_variables(const Survey& survey, const Samples& seen) {
  const Vector& centre = survey.site(Survey::centre).x;
  const Index n = length(centre);
  const auto usable = [&](Index k) {
    const Evaluation evaluation = seen.evaluation(k);
    return evaluation.value != kFailed && evaluation.outputs.size() > 0 &&
           (survey.home() == kNoSeed || evaluation.seed == survey.home());
  };
  Index first = 0;
  while (first < seen.size() &&
         !(usable(first) && std::equal(centre.begin(), centre.end(), seen.point(first)))) {
    ++first;
  }
  if (first == seen.size()) return {};

  const auto base = as_eigen(seen.evaluation(first).outputs);
  Vector changes(n);
  double scatter = 0, repeats = 0;
  for (Index k = 0; k < seen.size(); ++k) {
    if (k == first || !usable(k)) continue;
    const double *x = seen.point(k), change = (as_eigen(seen.evaluation(k).outputs) - base).norm();
    const Index i = std::mismatch(centre.begin(), centre.end(), x).first - centre.begin();
    if (i == n) {
      scatter += square(change), ++repeats;
    } else if (x[i] == survey.coordinate(i, 0) || x[i] == survey.coordinate(i, 1)) {
      changes[i] = std::max(changes[i], change);
    }
  }
  const double noise = repeats > 0 ? std::sqrt(scatter / repeats) : 0;
  const double plain =
      std::max(noise * (1 + kPlain / std::sqrt(base.size())), kLeastShare * base.norm());
  std::vector<char> felt(n);
  for (Index i = 0; i < n; ++i) felt[i] = changes[i] > plain;
  return felt;
}

}  // namespace pydfo::detail
