// Trust-region steps on a Gaussian process of the residuals.
#pragma once

#include <memory>

#include "methods/residuals/design.hpp"
#include "methods/residuals/doubt.hpp"

namespace pydfo::detail::residuals {

// Each set has the step, if its gain is plain or its place is unknown, and samples, if the model's
// errors matter beside that gain. Where the model needs no evaluation, the centre just moves.
class Search final : public Method, public Fit {
 public:
  Search(const Cost& cost, const Problem& problem);

  PointSet ask(Demand demand) override;
  Count seed(Index k) const override { return k < sharing_ ? set_seed_ : kNoSeed; }
  void tell(const Evaluations& set) override;
  void learn(const double* x, const Evaluation& evaluation) override;
  bool learns() const override { return true; }
  bool remembers() const override { return true; }
  bool detects_stall() const override { return true; }
  void estimate(Estimate& estimate) const override;
  std::optional<Linearisation> linearise(const Vector& x) const override;
  Standing standing() const override;
  void recall(Samples& samples) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override { return "residual search 1"; }

 private:
  // All that follows from the knowledge and the radius, which do not change while it lives.
  struct Analysis {
    Analysis(const Search& search, Model its_model);

    Model model;
    Expansion at;
    Face face;
    Doubt doubt;
    std::optional<Diagnosis> diagnosis;
    Step step;
    bool foreseen;  // Whether an evaluation of the step would show little but noise.
  };
  enum class Trial { none, out, answered };

  void plan_first_design(Demand demand, std::vector<VectorXd>& points);
  void plan(Demand demand, std::vector<VectorXd>& points);
  void plan_samples(Demand demand, Index count, std::vector<VectorXd>& points);
  bool wants_repeat() const;
  void follow_trial(Demand demand);

  void begin();
  void advance();
  VectorXd judge();
  double denoised_cost(Index k) const;
  const VectorXd& nearest_site() const;
  void resize_region(double ratio);
  void heed(const Analysis& last, const VectorXd& centre);
  void absorb(const VectorXd& centre);
  void analyse();
  void assess();

  VectorXd limits() const;
  bool is_rough() const;
  double cost_noise() const;

  const Problem& problem_;
  const Cost cost_;
  const VectorXd lengths_;  // The first moves.
  Random random_;
  Knowledge known_;
  Samples inbox_;  // Evaluations that the knowledge does not have yet.
  std::unique_ptr<Analysis> analysis_;

  double radius_ = 1, design_radius_ = 1;
  Vector set_;
  Index sharing_ = 0;
  Count set_seed_ = kNoSeed, seed_ = kNoSeed;  // That of the latest set, and of the analysis.

  // The step that is being evaluated, with the cost at its centre.
  Step trial_;
  Trial state_ = Trial::none;
  double trial_base_ = 0;
  Count trial_age_ = 0;
  bool diagnoses_ = true;      // Whether the analysis has a diagnosis.
  bool disappointed_ = false;  // Whether the last step was, and nothing has been sampled since.

  Count wary_ = 0;         // Evaluations until the latest failure is forgotten.
  Count repeated_at_ = 0;  // The count at the latest test for random noise.
  Count undiagnosed_ = 0;  // Evaluations since the knowledge last heeded a diagnosis.
  Count evaluations_ = 0, designs_ = 0;
  bool budgeted_ = false;
  bool resolved_ = false;  // Whether some slope has ever stood out from the noise.
  double start_cost_ = 0;
  // The cost and the shortfall when one of them last fell plainly, and the count then.
  double record_cost_ = kInfinity, record_shortfall_ = kInfinity;
  Count record_at_ = 0;
};

}  // namespace pydfo::detail::residuals
