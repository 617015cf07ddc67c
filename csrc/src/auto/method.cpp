// The default method: a survey, then a trust-region search on a local model.
#include <algorithm>

#include "auto/survey.hpp"
#include "driver/methods.hpp"
#include "pydfo/auto/settings.hpp"

namespace pydfo::detail {
namespace automatic {
namespace {

class AutoMethod final : public Method {
 public:
  explicit AutoMethod(const Problem& problem)
      : problem_(problem),
        random_(problem.seed),
        evidence_(problem),
        survey_(problem, evidence_, random_),
        search_(problem, evidence_, random_) {}

  PointSet ask(Demand demand) override {
    const Index width = static_cast<Index>(std::min<Count>(demand.width, demand.remaining));
    asked_.clear();
    search_.budgeted = demand.remaining < kUnlimited / 2;
    if (!searching_) ask_survey(width);
    if (searching_) {
      for (Index k = 0; k < width; ++k) add(search_.propose(k == 0, k + 1 < width));
      search_.end_round();
    }
    return {length(asked_) / problem_.n, asked_.data()};
  }

  void tell(const double* values) override {
    for (Index k = 0; k * problem_.n < length(asked_); ++k) {
      if (!std::isnan(values[k])) learn(asked_.data() + k * problem_.n, values[k]);
    }
  }

  bool learns() const override { return true; }
  void learn(const double* x, double value) override {
    if (searching_) {
      search_.observe(x, value);
      iterations = search_.iterations;
      status = search_.status;
    } else {
      evidence_.record(x, value, false);
    }
  }

  void estimate(Estimate& estimate) const override {
    estimate.x = problem_.x0;
    if (searching_) search_.estimate(estimate);
    estimate.randomness = evidence_.randomness();
    estimate.noise_freedom = evidence_.repeats().freedom();
  }

  void serialize(Archive& archive) override {
    archive(random_, evidence_, survey_, searching_);
    if (searching_) archive(search_);
    archive.resizable(asked_);
  }

 private:
  void add(const Vector& x) { asked_.insert(asked_.end(), x.begin(), x.end()); }

  void ask_survey(Index width) {
    while (length(asked_) < width * problem_.n) {
      std::optional<Vector> x = evidence_.next_retrial();
      if (!x) x = survey_.propose();
      if (x) {
        add(*x);
      } else if (!asked_.empty()) {
        return;
      } else if (const std::optional<Start> start = survey_.review()) {
        search_.begin(*start);
        searching_ = true;
        return;
      }
    }
  }

  const Problem& problem_;
  Random random_;
  Evidence evidence_;
  Survey survey_;
  Search search_;
  bool searching_ = false;
  Vector asked_;
};

}  // namespace
}  // namespace automatic

std::unique_ptr<Method> make_method(const Auto&, const Problem& problem) {
  return std::make_unique<automatic::AutoMethod>(problem);
}

void serialize_settings(Archive&, Auto&) {}

}  // namespace pydfo::detail
