// Each reader walks over a method's words until it has found the estimate and the evaluations.
// Comments name what is skipped, and the sizes are those of the releases that wrote the formats.
#include "driver/legacy/methods.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::legacy {
namespace {

constexpr Index kMostModelled = 64, kLargestDense = 250, kMostCorrelated = 128, kMostPatterns = 4;
constexpr Index kRandomWords = 6, kTableReadings = 12;

class Reader {
 public:
  Reader(Words& words, const Problem& problem)
      : words_(words),
        n_(problem.n),
        facts_{{problem.x0, Vector(problem.n, kNaN)}, Samples(problem.n), "nothing to move"} {}

  MethodFacts read(const MethodSettings& settings) {
    if (n_ > 0) std::visit([&](const auto& chosen) { read_method(chosen); }, settings);
    return std::move(facts_);
  }

 private:
  void read_method(const Auto&) { n_ > kMostModelled ? read_adapter() : read_restarts(); }
  void read_method(const LeastSquares&) { require_intact(false); }  // It came with format 3.
  void read_method(const NonCommutative& settings) {
    settings.h ? read_paper_map(settings) : read_tuned_map(settings);
  }
  void read_method(const BarycenterSearch& settings) {
    const bool correlated = settings.covariance.rows() > 0, sized = !settings.curiosity.empty();
    if (settings.nu && (correlated || sized)) return read_paper_barycenter();
    read_barycenter(!sized && (correlated || n_ <= kMostCorrelated));
  }

  // Returns the standard deviation of the noise, by the latest repeats.
  double read_repeats() {
    double squares = 0, freedom = 0;
    for (Index left = words_.length(); left > 0; --left) {
      words_.skip(1);
      const double deviation = words_.number(), weight = words_.number();
      squares += weight * deviation * deviation, freedom += weight;
    }
    return freedom > 0 ? std::sqrt(squares / freedom) : kNaN;
  }

  // Repeats that agree leave the noise unknown: the values may be rough or rounded.
  static void set_noise(double noise, Estimate& estimate) {
    if (noise > 0) estimate.noise = noise, estimate.randomness = Randomness::random;
  }

  void read_restarts() {
    facts_.snapshot_version = words_.version() == 1 ? "auto 1" : "auto 2";
    words_.skip(kRandomWords);
    const bool has_candidate = words_.flag();
    words_.skip(7);
    facts_.estimate = read_descent();
    if (!has_candidate) return;
    const Estimate found = read_descent();
    const double margin = 3 * std::sqrt(2.0) * std::fmax(found.noise, 0);
    if (found.fun < facts_.estimate.fun - margin) facts_.estimate = found;
  }

  // The estimate is the lowest site, for now.
  void read_observations(Estimate& estimate) {
    for (Index left = words_.length(); left > 0; --left) {
      const Vector x = words_.array(n_);
      const double value = words_.number();
      words_.skip(2);
      const bool suspect = words_.flag();
      words_.skip(2);
      facts_.evaluations.add(x.data(), value);
      if (!suspect && value != kFailed && !(value >= estimate.fun))
        estimate.x = x, estimate.fun = value;
    }
    words_.skip_arrays(words_.length());  // Re-evaluations that are due.
    set_noise(read_repeats(), estimate);
    read_repeats();
    words_.skip(1);
    const Count outliers = words_.count();
    estimate.binding = estimate.noise > 0 || outliers > 0;
    words_.skip(words_.version() == 1 ? 2 : 3);
  }

  void skip_model() {
    words_.skip_arrays(1 + 2 * n_ + 1 + n_ + 1);  // The frame, the trend and the prior.
    words_.skip(2);
    words_.skip_arrays(6 + n_ + 3 * words_.length());  // The Gaussian process.
    words_.skip(words_.version() == 1 ? 5 : 6);
  }

  // Returns whether there is a boundary.
  bool skip_boundary() {
    const bool present = words_.flag();
    if (present) words_.skip_arrays(1 + 2 * n_), words_.skip(2), words_.skip_arrays(n_ + 2);
    words_.skip_arrays(2), words_.skip(3);
    return present;
  }

  Estimate read_descent() {
    Estimate estimate{words_.array(n_), Vector(n_, kNaN)};
    words_.skip_arrays(1), words_.skip(2 + kRandomWords);
    read_observations(estimate);
    words_.skip_arrays(2), words_.skip(3 * n_ + 3);  // The scale search.
    skip_model();
    words_.skip(2), words_.skip_arrays(1), words_.skip(3);  // The design and the replication.
    words_.skip_arrays(1), words_.skip(6);                  // The progress.
    Vector centre = words_.array(n_);
    words_.skip_arrays(1);
    const double level = words_.number();
    words_.skip(10);
    if (words_.version() > 1) {
      words_.skip(1);
      const bool near_boundary = skip_boundary();
      words_.skip(2);
      const Vector mean_centre = words_.array(n_);
      words_.skip(1);
      if (estimate.noise > 0 && !near_boundary) centre = mean_centre;
    }
    if (words_.flag()) estimate.x = centre, estimate.fun = level;
    words_.skip_arrays(1);
    return estimate;
  }

  void read_adapter() {
    const bool started = words_.flag();
    words_.skip(1);
    facts_.estimate.x = words_.array(n_);
    words_.skip_arrays(3), words_.skip(1);
    for (Index left = words_.length(); left > 0; --left) words_.skip_arrays(1), words_.skip(1);
    if (started) words_.skip(1), read_method(LBFGS());
    facts_.snapshot_version = "adapter 1 to lbfgs 1";
  }

  void skip_gradient() { words_.skip(1), words_.skip_arrays(8); }
  void skip_iterate() { words_.skip_arrays(1), words_.skip(2); }

  void skip_sampler() {
    skip_gradient(), skip_iterate();
    if (words_.flag()) {  // Differences.
      words_.skip(1), words_.skip_arrays(11), words_.skip(9 * n_);
      words_.skip(words_.length());
    }
    if (const Index wanted = words_.length()) {  // A simplex.
      words_.skip_arrays(1), words_.skip(4), words_.skip_arrays(1), words_.skip(wanted);
    }
    words_.skip_arrays(2);
  }

  void read_method(const LBFGS& settings) {
    using Gradient = LBFGS::Gradient;
    facts_.snapshot_version = "lbfgs 1";
    words_.skip(1 + kRandomWords);
    const Vector x = words_.array(n_);
    const double value = words_.number();
    words_.skip(1), skip_iterate(), skip_gradient();
    const bool aligned =
        settings.gradient == Gradient::casg || settings.gradient == Gradient::model;
    words_.skip_arrays(1);  // The quasi-Newton matrix, or its diagonal and then its pairs.
    if (settings.memory || !aligned || n_ > kLargestDense) {
      words_.skip(1), words_.skip_arrays(2 * words_.length());
    }
    words_.skip_arrays(3), words_.skip(2);                  // Temporary bounds.
    words_.skip(1), words_.skip_arrays(2), words_.skip(3);  // The noise gauge.
    set_noise(read_repeats(), facts_.estimate);
    words_.skip_arrays(6), words_.skip(4 * kTableReadings + 6);
    skip_sampler();
    facts_.evaluations.serialize_values(words_.archive());
    if (value == kFailed) return;
    facts_.estimate.x = x, facts_.estimate.fun = value;
    facts_.evaluations.add(x.data(), value);
  }

  Vector read_numbers(Index count) {
    Vector numbers;
    for (Index k = 0; k < count; ++k) numbers.push_back(words_.number());
    return numbers;
  }

  void read_tuned_map(const NonCommutative& settings) {
    facts_.estimate.binding = settings.tracking;
    facts_.snapshot_version = "tuned map 1";
    const bool started = words_.count() > 0;
    words_.skip(2 + n_);
    const Vector centre = read_numbers(n_), mean = read_numbers(n_);
    const Index patterns = n_ == 1 ? 0 : std::min(n_, kMostPatterns);
    words_.skip((6 + patterns) * n_ + patterns);
    const Vector noise = read_numbers(8);
    words_.skip(6);
    const double scatter = noise[1], random = noise[6], age = read_numbers(8)[1];
    facts_.estimate.x = age > 0 ? mean : centre;
    if (const double level = words_.number(); started && level < 1e300) facts_.estimate.fun = level;
    if (random > 0) set_noise(0.886 * scatter, facts_.estimate);
  }

  // The estimate is the mean of the last period's iterates.
  void read_paper_map(const NonCommutative& settings) {
    facts_.snapshot_version = "paper map 1";
    facts_.estimate.binding = true;
    Vector& x = facts_.estimate.x = words_.array(n_);
    words_.skip_arrays(2), words_.skip(12);
    const Vector path = words_.array();
    if (const Index period = 4 * n_; static_cast<Index>(path.size()) == period) {
      Index now = 0;
      words_.archive().bounded(now, 0, period - 1);
      for (Index k = 0; k < period; ++k)
        x[k / 4] -= path[k] * ((k - now + period) % period) / period;
      return;
    }
    words_.archive().require(static_cast<Index>(path.size()) == n_);
    words_.skip_arrays(1);
    const Vector sums = words_.array();
    Count period = static_cast<Count>(sums.size()) / n_;
    if (const auto* stored = std::get_if<Matrix>(&settings.sequence)) period = stored->cols();
    if (const auto* stream = std::get_if<maps::StreamedSequence>(&settings.sequence)) {
      period = stream->period();
    }
    for (Index i = 0; i < n_; ++i) x[i] -= path[i];
    for (std::size_t k = 0; k < sums.size(); ++k) x[k % n_] += sums[k] / period;
  }

  void read_paper_barycenter() {
    facts_.snapshot_version = "paper barycenter 1";
    words_.skip(kRandomWords), words_.skip_arrays(2), words_.skip(3), words_.skip_arrays(3);
    facts_.estimate.x = words_.array(n_);
    facts_.estimate.binding = true;
  }

  // Returns the estimate, and sets the level of the last generation.
  Vector read_generations(bool correlated, double& level) {
    words_.skip_arrays(1 + (correlated ? n_ : 0) + 2), words_.skip(3);
    level = words_.number();
    words_.skip(9), words_.skip_arrays(1);
    Vector estimate = words_.array(n_);
    words_.skip_arrays(3);
    return estimate;
  }

  void read_barycenter(bool correlated) {
    facts_.snapshot_version = "barycenter 1";
    words_.skip(kRandomWords + 1);
    set_noise(read_repeats(), facts_.estimate);
    words_.skip(5), words_.skip_arrays(2),
        words_.skip(5 * n_ + 3);  // Up to the scale search's end.
    double level, best_level;
    const Vector current = read_generations(correlated, level);
    words_.skip(6);
    const bool has_best = words_.flag();
    words_.skip(1);
    const Vector best = read_generations(correlated, best_level);
    facts_.estimate.x = has_best && words_.number() <= level ? best : current;
  }

  Words& words_;
  Index n_;
  MethodFacts facts_;
};

}  // namespace

MethodFacts read_method_facts(Words& words, const MethodSettings& settings,
                              const Problem& problem) {
  return Reader(words, problem).read(settings);
}

}  // namespace pydfo::detail::legacy
