#include "driver/verdict/seed_test.hpp"

namespace pydfo::detail {
namespace {

// Seeds in one round, and in a test whose outcome stays in doubt.
constexpr Index kTurns = 4, kMostTurns = 12;
// A test goes on while the share lies between these, unless that takes more than one evaluation in
// kPerEvaluation of those left.
constexpr double kSurelyShared = 0.1, kSurelyUnshared = 0.8;
constexpr Count kPerEvaluation = 30;
// So many seeds must agree on every difference before the answer of one stands for all. They miss
// an event of one seed in twenty in 4% of runs.
constexpr double kToTrustOneSeed = 64;
// Values and differences that vary by less than this many roundings do not vary.
constexpr double kSameRoundings = 1000;
// Shares of the home seed's lead: the most by which other seeds may miss it, and the least that
// they must see of it.
constexpr double kConfirmed = 0.5, kRefuted = 0.3;

}  // namespace

void SeedTest::begin(bool near, Index turns) {
  state_.levels = state_.leads = {}, state_.home_lead = kNaN, state_.near = near;
  survey_.site(Survey::rival).values = survey_.site(Survey::centre).values = {};
  for (Index turn = 0; turn < turns; ++turn) {
    survey_.plan_repeat(Survey::centre, turn), survey_.plan_repeat(Survey::rival, turn);
  }
  if (state_.tests++ == 0) survey_.plan_repeat(Survey::centre, 0);
}

void SeedTest::begin_with_centre() {
  begin(false, 0);
  survey_.plan_repeat(Survey::centre, 1), survey_.plan_repeat(Survey::centre, 0);
}

void SeedTest::begin_near(const Vector& moves) {
  const Problem& problem = survey_.problem();
  const Vector& x = survey_.site(Survey::centre).x;
  Random random(problem.seed + static_cast<std::uint64_t>(state_.tests));
  for (Index i = 0; i < problem.n; ++i) {
    double move = moves[i] * random.uniform(0.5, 1) * (random.uniform() < 0.5 ? -1 : 1);
    if (x[i] + move < problem.lower[i] || x[i] + move > problem.upper[i]) move = -move;
    survey_.site(Survey::rival).x[i] =
        std::isfinite(x[i] + move) ? std::clamp(x[i] + move, problem.lower[i], problem.upper[i])
                                   : x[i];
  }
  begin(true, kTurns);
}

void SeedTest::begin_since(const Vector& earlier) {
  survey_.site(Survey::rival).x = earlier;
  begin(false, kTurns - 1);
  survey_.plan_repeats(Survey::centre, 1), survey_.plan_repeats(Survey::rival, 1);
}

double SeedTest::rounding() const {
  const Replicates &levels = state_.levels, &leads = state_.leads;
  const double size = std::max(std::abs(levels.least()), std::abs(levels.most()));
  return kSameRoundings * kEpsilon * (size + (leads.count() > 0 ? std::abs(leads.mean()) : 0));
}

void SeedTest::read_centre() {
  std::array<double, Survey::kMostRepeats> by_turn;
  by_turn.fill(kNaN);
  double twice[2] = {kNaN, kNaN}, home_values[2] = {kNaN, kNaN};
  for (const Survey::Repeat& repeat : survey_.closed()) {
    if (repeat.turn == Survey::kNoTurn) {
      home_values[repeat.role == Survey::rival] = repeat.value;
    } else if (repeat.role == Survey::centre && std::isfinite(repeat.value)) {
      double& known = by_turn[repeat.turn];
      if (std::isnan(known)) {
        state_.levels.add(known = repeat.value, 0);
      } else {
        twice[0] = known, twice[1] = repeat.value;
      }
    }
  }
  state_.home_lead = home_values[1] - home_values[0];
  state_.unrepeatable |= !same_for_one_seed(twice[0], twice[1], noise());

  double nearest = kInfinity;
  for (Index turn = 0; turn < Survey::kMostRepeats; ++turn) {
    const double away = std::abs(by_turn[turn] - state_.levels.mean());
    if (away < nearest) nearest = away, state_.typical = survey_.seed_of_turn(turn);
  }
}

void SeedTest::review(Count remaining) {
  const double before = state_.leads.count();
  survey_.add_leads(Survey::rival, state_.leads);
  state_.seeds += std::max(state_.leads.count() - before, 1.0);
  read_centre();
  state_.varies |= noise() > rounding();
  state_.interacts |= difference_noise() > rounding() ||
                      std::abs(home_lead() - state_.leads.mean()) > 2 * rounding();
  const double turns = state_.leads.count();
  const bool doubtful = share() > kSurelyShared && share() < kSurelyUnshared;
  const bool affordable = survey_.site(Survey::rival).values.attempts() < kMostTurns &&
                          remaining >= kPerEvaluation * 4 * turns;
  const bool unproven = state_.tests > 1 && !interacts() && state_.seeds < kToTrustOneSeed &&
                        remaining > kPerEvaluation;
  if (!state_.near || unrepeatable() || !((doubtful && affordable) || unproven)) return;
  survey_.plan_turns(Survey::centre, kTurns), survey_.plan_turns(Survey::rival, kTurns);
}

double SeedTest::share() const {
  if (state_.leads.count() < 2) return 1;
  return difference_noise() <= rounding() ? 0 : difference_noise() / (std::sqrt(2) * noise());
}

bool SeedTest::confirms() const {
  const Replicates& leads = state_.leads;
  return leads.count() > 1 &&
         std::hypot(leads.mean() - home_lead(), leads.deviation()) < kConfirmed * home_lead();
}

bool SeedTest::refutes() const {
  const Replicates& leads = state_.leads;
  return !state_.near && leads.count() > 1 &&
         leads.mean() < kRefuted * home_lead() + leads.error(0);
}

void SeedTest::serialize(Archive& archive) {
  archive(state_.levels, state_.leads, state_.home_lead, state_.seeds, state_.near,
          state_.unrepeatable, state_.varies, state_.interacts);
  archive.bounded(state_.typical, kNoSeed, kSeedLimit - 1);
  archive.bounded(state_.tests, 0, kUnlimited / 4);
}

}  // namespace pydfo::detail
