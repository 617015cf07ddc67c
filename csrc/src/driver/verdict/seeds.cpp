// How a seeded run spends its seeds: on one at first, and on ever more as its moves grow small.
#include "driver/verdict/supervisor.hpp"
#include "method/log_scale.hpp"

namespace pydfo::detail {
namespace {

// A smaller budget has nothing to spare for a test.
constexpr Count kLeastBudget = 40;
// The first test of progress comes after this many evaluations per variable, and each later one at
// this many times the leg's age.
constexpr double kFirstTest = 4, kTestRatio = 1.6;
constexpr Count kLeastBetweenTests = 16;
// Seeds help if they cut the noise of a difference to this share.
constexpr double kHelpful = 0.3;
// In scales: the radius of the surface search at most, and after a path that failed its first
// tests.
constexpr double kWidestRadius = 3;

}  // namespace

bool Supervisor::test_first_seeds() {
  if (!problem_.seeded || problem_.n == 0 || schedule_.remaining() < kLeastBudget) return false;
  stage_ = Stage::testing, question_ = Question::first;
  opens_&& freedom_.steers ? seed_test_.begin_near(problem_.scale) : seed_test_.begin_with_centre();
  return true;
}

void Supervisor::schedule_seed_test() {
  const double since = std::max(kFirstTest * (problem_.n + 1), (kTestRatio - 1) * schedule_.age());
  next_seed_test_ = schedule_.spent() + std::max(static_cast<Count>(since), kLeastBetweenTests);
}

// An answer that has not moved of late is tested against a point near it.
void Supervisor::test_seeds(Question question) {
  place_centre();
  stage_ = Stage::testing, question_ = question;
  if (question != Question::answer ||
      (on_path() && seed_test_.interacts() && centre().x != milestone_)) {
    return seed_test_.begin_since(milestone_);
  }
  for (Index i = 0; i < problem_.n; ++i) {
    const double doubt = on_path() ? kNaN : 3 * proposal_.x_error[i];
    milestone_[i] = std::fmin(leg_.scale(i, centre().x[i]), doubt);
  }
  seed_test_.begin_near(milestone_);
}

void Supervisor::end_seed_test() {
  if (seed_test_.unrepeatable()) return void(stage_ = Stage::refusing);
  const bool helps = seed_test_.share() < kHelpful;
  if (question_ == Question::first) {
    milestone_ = problem_.x0;
    centre().values = survey_.site(Survey::rival).values = {};
    if (helps && !problem_.constraints) survey_.set_home(seed_test_.typical_seed());
    if (leg_.is_composite() && !opens_) leave_seeds_to_method();
    return begin_search();
  }
  if (!on_path()) {
    retested_ = true;
    return helps && !leg_.is_composite() ? share_many_seeds() : begin_comparison(true);
  }
  // Only if the seed does nothing but shift the values is the path's minimum that of the mean.
  const bool claims = question_ == Question::answer || is_success(proposal_.verdict);
  if (seed_test_.interacts() && (claims || !seed_test_.confirms())) return leave_path();
  milestone_ = centre().x;
  schedule_seed_test();
  question_ == Question::answer ? begin_comparison(true) : resume();
}

void Supervisor::leave_path() {
  if (seed_test_.refutes()) std::swap(centre(), survey_.site(Survey::rival));
  survey_.set_home(kNoSeed);
  comparison_.reset();
  for (Survey::Role role : {Survey::start, Survey::incumbent}) survey_.site(role).values = {};
  noise_.random = true, noise_.deviation = seed_test_.noise(), noise_.high = kInfinity;
  share_many_seeds();
}

// It models what a seed does to the outputs, and chooses its own.
void Supervisor::leave_seeds_to_method() {
  if (on_path()) survey_.site(Survey::start).values = {};
  survey_.set_home(kNoSeed);
  noise_.random |= !problem_.constraints && (seed_test_.varies() || seed_test_.interacts());
}

// The part of the path's last stretch over which it would gain as much as the seeds differ.
double Supervisor::first_radius() const {
  const Vector &x = survey_.site(Survey::centre).x, &other = survey_.site(Survey::rival).x;
  double way = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    way = std::hypot(way, (x[i] - other[i]) / leg_.scale(i, x[i]) / std::sqrt(problem_.n));
  }
  const double radius = way * seed_test_.difference_noise() / std::abs(seed_test_.home_lead());
  return std::isnormal(radius) ? std::clamp(radius, 1e-8, kWidestRadius) : 1;
}

void Supervisor::share_many_seeds() {
  const Vector& x = centre().x;
  const bool averages = problem_.n > surface::kMostVariables;
  // A path that fails its first tests may be all steps, on which no scale could be measured.
  const bool young = schedule_.age() < 2 * (kFirstTest * (problem_.n + 1) + kLeastBetweenTests);
  const bool misled = x == problem_.x0 || (young && !seed_test_.confirms());
  const double radius = averages ? 1 : misled ? kWidestRadius : first_radius();
  for (Index i = 0; i < problem_.n; ++i) {
    const bool logarithmic =
        x[i] > 0 && (leg_.logarithmic(i) || (!averages && spans_decades(problem_, i)));
    double scale = logarithmic ? 0.1 * x[i] : leg_.scale(i, x[i]);
    if (misled && !logarithmic && has_size(i)) {
      scale = std::clamp(scale, 2 * problem_.scale[i], kMostGuesses * problem_.scale[i]);
    }
    leg_.describe(i, x[i], radius * scale, logarithmic);
  }
  trial_ = Trial::over;
  if (x != problem_.x0) {  // With one value it will be compared afresh, and never be reported.
    Survey::Site& incumbent = survey_.site(Survey::incumbent) = {x, {}};
    incumbent.values.add(centre().values.mean(), 0);
  }
  begin_leg(averages ? Leg::Kind::average : Leg::Kind::surface);
  if (!averages) leg_.surface().expect(false, noise_.gain, 0);
}

// An error tells how far a value is from the mean, and on the path no method is to know of that.
const Evaluations& Supervisor::without_errors(const Evaluations& set) {
  plain_.reset(set.size());
  for (Index k = 0; k < set.size(); ++k) {
    plain_.set(k, {set[k].value, kNaN, set[k].seed, set[k].outputs});
  }
  return plain_;
}

std::string Supervisor::warning() const {
  if (!seed_test_.had_no_effect()) return {};
  return "Every seed so far has given the same values, so fun may be ignoring its seed. If it is "
         "meant to be random, draw its random numbers from the seed.";
}

}  // namespace pydfo::detail
