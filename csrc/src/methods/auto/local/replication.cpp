#include "methods/auto/local/replication.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// Evaluations per variable between repeats, and between perturbed replicates. Each costs one
// evaluation.
constexpr Count kRepeatInterval = 2;
constexpr Count kPerturbedInterval = 3;
// Until there are kEarlyRepeats, another is due whenever the level has changed by this factor:
// that is what tells relative noise from additive.
constexpr double kLevelChange = 3;
constexpr double kEarlyRepeats = 8;
// A perturbed replicate moves this share of the sample radius. Shorter sees less of a kink, and
// less roughness.
constexpr double kPerturbation = 0.003;

}  // namespace

std::optional<Vector> Replication::propose(const Situation& now, const Model& model,
                                           Random& random) {
  const Index n = problem_.n;
  const Site* site = observations_.find(now.centre);
  if (!site || !site->usable()) return std::nullopt;
  // A centre that no step can improve on may owe its place to an outlier.
  const bool suspect =
      site->count == 1 && now.stuck > (observations_.outliers() > 0 ? 2 : 2 * n + 4);
  if (observations_.random() ? noise_is_stale(now)
                             : suspect && now.evaluations - last_repeat_ > n) {
    last_repeat_ = now.evaluations;
    return now.centre;
  }
  const bool hindered = now.stuck > n + 2 || now.below_noise;
  if (hindered && !observations_.random() &&
      now.evaluations - last_perturbed_ > kPerturbedInterval * (n + 2)) {
    last_perturbed_ = now.evaluations;
    return perturb(*site, kPerturbation * std::min(now.sample_radius, 1.0), model, random);
  }
  return std::nullopt;
}

bool Replication::noise_is_stale(const Situation& now) const {
  if (observations_.stated()) return false;
  const RepeatNoise& repeats = observations_.repeats();
  const Count since = now.evaluations - last_repeat_;
  const double change =
      (std::abs(now.level) + observations_.noise(now.level)) / repeats.latest_level();
  const bool changed = !(1 / kLevelChange < change && change < kLevelChange);
  return since > kRepeatInterval * problem_.n + repeats.freedom() ||
         (changed && since > 1 && repeats.freedom() < kEarlyRepeats);
}

// The nearest thing to a repeat that shows noise which is the same at each call.
Vector Replication::perturb(const Site& site, double radius, const Model& model, Random& random) {
  const Frame& frame = model.frame();
  Vector move(problem_.n);
  for (double& entry : move) entry = random.uniform(-radius, radius) / std::sqrt(problem_.n);
  perturbed_ = frame.move_to_user(move);
  for (Index i = 0; i < problem_.n; ++i) {
    const double lower = problem_.lower[i], upper = problem_.upper[i];
    const bool held = site.x[i] == lower || site.x[i] == upper;  // Its slope is only roughly known.
    perturbed_[i] = held ? site.x[i] : std::clamp(site.x[i] + perturbed_[i], lower, upper);
  }
  expected_ = site.value + (model.value(frame.to_local(perturbed_.data())) -
                            model.value(frame.to_local(site.x.data())));
  return perturbed_;
}

std::optional<double> Replication::discrepancy(const Vector& x, double value) const {
  const double difference = std::abs(value - expected_);
  return x == perturbed_ && std::isfinite(difference) ? std::optional(difference) : std::nullopt;
}

void Replication::serialize(Archive& archive) {
  archive.fixed(perturbed_);
  archive(expected_);
  for (Count* count : {&last_repeat_, &last_perturbed_}) archive.bounded(*count, 0, kMostCount);
}

}  // namespace pydfo::detail::automatic
