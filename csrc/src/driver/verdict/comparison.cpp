#include "driver/verdict/comparison.hpp"
#include "numerics/statistics.hpp"

namespace pydfo::detail {
namespace {

constexpr std::array kOpponents = {Survey::start, Survey::incumbent};
// In standard errors: a difference that needs no more repeats, and a change at the start that is a
// drift.
constexpr double kPlain = 4, kDrift = 5;
constexpr double kDriftRepeats = 4;
// A heavy tail that this many repeats have not shown is not there.
constexpr Index kTailRepeats = 24;
// A point fails for certain once it has done so this often and never worked.
constexpr double kAttemptsToFail = 4;
// Differences on shared seeds decide once there are so many, if they cut the error to this share.
constexpr double kLeastPairs = 4, kPairedShare = 0.6;

}  // namespace

void Comparison::begin(const Terms& terms) {
  terms_ = terms, refreshed_ = false;
  present_[Survey::start] = terms.rivals_start;
  present_[Survey::incumbent] = !terms.stays && values(Survey::incumbent).count() > 0;
  for (Survey::Role role : kOpponents) leads_[role] = {};
  if (earlier_.count() == 0) earlier_ = values(Survey::start);
  survey_.site(Survey::centre).values = {};
  terms_.random ? plan_round(kUnlimited) : survey_.plan_repeats(Survey::centre, terms.least);
}

bool Comparison::takes_part(Survey::Role role) const {
  return present_[role] && values(role).count() > 0;
}

double Comparison::noise() const {
  return std::max(terms_.noise, values(Survey::centre).deviation());
}

double Comparison::lead(Survey::Role role) const {
  if (!takes_part(role)) return kNaN;
  if (const auto paired = paired_lead(role)) return paired->mean;
  const Replicates theirs = values(role), own = values(Survey::centre);
  const double seen = drift(), rate = seen != 0 ? seen : terms_.drift;
  return theirs.mean() - own.mean() - rate * (theirs.time() - own.time());
}

double Comparison::unpaired_error(Survey::Role role) const {
  const double rounding = 100 * kEpsilon * std::abs(values(Survey::centre).mean());
  const double noise = std::max(this->noise(), rounding);
  const double theirs = role == Survey::start ? std::max(noise, earlier_.deviation()) : noise;
  return std::hypot(values(Survey::centre).error(noise), values(role).error(theirs));
}

std::optional<Comparison::Lead> Comparison::paired_lead(Survey::Role role) const {
  const Replicates& leads = leads_[role];
  if (leads.count() < kLeastPairs) return {};
  const double rounding = 100 * kEpsilon * std::abs(values(Survey::centre).mean());
  // A few seeds may all miss a rare event that the search has seen.
  const double least = std::fmax(rounding, terms_.unshared);
  const double error = student_factor(leads.count() - 1) * leads.error(least);
  return error < kPairedShare * unpaired_error(role) ? std::optional(Lead{leads.mean(), error})
                                                     : std::nullopt;
}

double Comparison::significance(Survey::Role role) const {
  const double lead = this->lead(role);
  if (values(Survey::centre).count() == 0 || lead == 0) return lead;
  const auto paired = paired_lead(role);
  return lead / (paired ? paired->error : unpaired_error(role));
}

Survey::Role Comparison::winner() const {
  Survey::Role winner = Survey::centre;
  for (Survey::Role role : kOpponents) {
    // Means over different seeds may contradict the lead on shared ones.
    const bool lower = values(role).mean() < values(winner).mean() ||
                       (winner == Survey::centre && paired_lead(role));
    if (lower && significance(role) < -kSignificant) winner = role;
  }
  return winner;
}

// The change at the start, in standard errors.
double Comparison::shift() const {
  const Replicates& now = values(Survey::start);
  if (!refreshed_ || now.count() == 0 || earlier_.count() == 0 || survey_.problem().seeded)
    return 0;
  if (now.least() <= earlier_.most() && earlier_.least() <= now.most()) return 0;
  // A drift inflates the method's idea of the noise.
  const Replicates centre = values(Survey::centre);
  const double own = centre.count() < kDriftRepeats ? this->noise() : centre.deviation();
  const double noise = std::max({own, now.deviation(), earlier_.deviation()});
  return (now.mean() - earlier_.mean()) / std::hypot(now.error(noise), earlier_.error(noise));
}

double Comparison::drift() const {
  const Replicates& now = values(Survey::start);
  if (!(std::abs(shift()) > kDrift && now.differ())) return 0;
  return (now.mean() - earlier_.mean()) / (now.time() - earlier_.time());
}

bool Comparison::undecided(Survey::Role role) const {
  if (!present_[role] || terms_.stays) return false;
  if (values(role).count() == 0) return values(role).attempts() < kAttemptsToFail;
  if (role == Survey::start && std::abs(shift()) > kDrift &&
      survey_.site(role).values.attempts() < kDriftRepeats)
    return true;
  return std::abs(significance(role)) < kPlain &&
         survey_.site(role).values.attempts() < terms_.most;
}

bool Comparison::gain_at_stake() const {
  return !(lead(Survey::start) > terms_.margin * survey_.site(Survey::centre).values.deviation());
}

// How many repeats could show a heavy tail that would drown the gain.
Index Comparison::repeats_for_tail() const {
  const Replicates &all = survey_.site(Survey::centre).values, tame = all.without_glitches();
  if (terms_.glitchy || terms_.stated || (all.least() < tame.least() && all.most() > tame.most()))
    return 0;
  if (!gain_at_stake()) return terms_.heavy ? kTailRepeats : 0;
  // Wild values below the rest are seldom a tail. More often those above have not come yet.
  if (!glitched()) return all.least() < all.fences().low ? Replicates::kTelling : 0;
  return terms_.heavy ? Replicates::kTelling : kTailRepeats;
}

void Comparison::plan(Survey::Role role, Index count) {
  const bool pairs = survey_.problem().seeded && survey_.home() == kNoSeed;
  pairs ? survey_.plan_turns(role, count) : survey_.plan_repeats(role, count);
}

void Comparison::review(Count remaining) {
  for (Survey::Role role : kOpponents) survey_.add_leads(role, leads_[role]);
  plan_round(remaining);
}

void Comparison::plan_round(Count remaining) {
  const Replicates& centre = survey_.site(Survey::centre).values;
  if (centre.count() == 0 && centre.attempts() >= kAttemptsToFail) return;
  terms_.random |= centre.differ();
  if (!terms_.random) {
    survey_.plan_repeats(Survey::centre, centre.count() == 0);
    return survey_.plan_repeats(Survey::start,
                                !terms_.stays && values(Survey::start).attempts() == 0);
  }
  if (!refreshed_ && !terms_.stays) {
    for (Survey::Role role : kOpponents) survey_.site(role).values = {};
    refreshed_ = true;
  }
  const bool loud = lead(Survey::start) < terms_.margin * noise();
  bool any = false;
  for (Survey::Role role : kOpponents) any |= undecided(role);
  const Index done = static_cast<Index>(centre.attempts());
  const Index batch = std::clamp<Index>(done / 2, 1, Survey::kMostRepeats / Survey::kRoles);
  Index own = std::max<Index>(terms_.least - done, centre.count() == 0);
  if ((any || loud) && done < terms_.most) own = std::max(own, batch);
  own = std::max(own, std::min(2 * batch, repeats_for_tail() - done));
  if (remaining < 2 && done > 0) return;
  plan(Survey::centre, std::min<Index>(own - own / 2, Survey::kMostRepeats / 4));
  for (Index turn = 0; turn < batch; ++turn) {
    for (Survey::Role role : kOpponents) plan(role, undecided(role));
  }
  plan(Survey::centre, own / 2);
}

void Comparison::serialize(Archive& archive) {
  archive(terms_.random, terms_.noise, terms_.drift, terms_.margin, terms_.heavy, terms_.glitchy,
          terms_.stated, terms_.whole, terms_.stays, refreshed_, earlier_);
  for (Index* repeats : {&terms_.least, &terms_.most}) archive.bounded(*repeats, 0, kUnlimited);
  if (survey_.problem().seeded) {
    archive(leads_[Survey::start], leads_[Survey::incumbent], terms_.unshared);
  }
  for (bool& present : present_) archive(present);
}

}  // namespace pydfo::detail
