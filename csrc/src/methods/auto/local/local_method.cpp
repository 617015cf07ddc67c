#include "methods/auto/local/local_method.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {

LocalMethod::LocalMethod(const Problem& problem, bool smooths)
    : problem_(problem),
      random_(problem.seed),
      observations_(problem),
      first_design_(problem, observations_, random_),
      search_(problem, observations_, random_, smooths) {}

PointSet LocalMethod::ask(Demand demand) {
  const Index n = problem_.n,
              width = static_cast<Index>(std::min<Count>(demand.width, demand.remaining));
  asked_.clear();
  if (!searching_) ask_first_design(width);
  if (searching_) search_.propose(width, demand.pending, asked_);
  if (asked_.empty() || !all_finite(asked_)) {  // Something overflowed: start again from here.
    if (searching_) first_design_.begin(search_.centre(), problem_.scale);
    asked_ = searching_ ? search_.centre() : problem_.x0;
    searching_ = false;
  }
  return {length(asked_) / n, asked_.data()};
}

// Leaves `asked_` empty if the first design is over.
void LocalMethod::ask_first_design(Index width) {
  while (length(asked_) < width * problem_.n) {
    std::optional<Vector> x = observations_.next_reevaluation();
    if (!x) x = first_design_.propose();
    if (x) {
      asked_.insert(asked_.end(), x->begin(), x->end());
    } else if (!asked_.empty()) {
      return;
    } else if (const std::optional<Start> start = first_design_.review()) {
      search_.begin(*start);
      searching_ = true;
      return;
    }
  }
}

void LocalMethod::tell(const Evaluations& set) {
  for (Index k = 0; k * problem_.n < length(asked_); ++k) {
    if (!std::isnan(set[k].value)) learn(asked_.data() + k * problem_.n, set[k]);
  }
}

void LocalMethod::learn(const double* x, const Evaluation& evaluation) {
  if (searching_) return search_.observe(x, evaluation);
  observations_.record(x, evaluation, false);
  observations_.thin();
}

void LocalMethod::estimate(Estimate& estimate) const {
  if (searching_) {
    search_.estimate(estimate);
  } else if (const std::vector<const Site*> ranked = observations_.ranked(); !ranked.empty()) {
    estimate.x = ranked[0]->x;
    estimate.fun = ranked[0]->value;
    if (observations_.random())
      estimate.fun_error = estimate.noise = observations_.noise(estimate.fun);
  } else {
    estimate.x = problem_.x0;
  }
  estimate.randomness = observations_.randomness();
  estimate.noise_freedom = observations_.freedom();
}

void LocalMethod::serialize(Archive& archive) {
  archive(random_, observations_, first_design_, search_, searching_);
  archive.resizable(asked_);
  archive.require(length(asked_) % problem_.n == 0 && all_finite(asked_));
}

}  // namespace pydfo::detail::automatic
