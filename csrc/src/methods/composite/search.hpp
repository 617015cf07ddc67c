// Trust-region steps on Gaussian processes of the outputs.
#pragma once

#include "methods/composite/design.hpp"
#include "methods/composite/first_design.hpp"
#include "methods/composite/lattice.hpp"
#include "methods/composite/progress.hpp"

namespace pydfo::detail::composite {

// Each set has the step, if its gain is plain or its place is unknown, and samples, if the models'
// errors matter beside that gain. Where the models need no evaluation, the centre just moves.
//
// search.cpp takes values in, planning.cpp chooses the points, and answer.cpp reports.
class Search final : public Method, public Composite {
 public:
  Search(const Goal& goal, const Problem& problem);

  PointSet ask(Demand demand) override;
  Count seed(Index k) const override { return k < sharing_ ? seed_ : kNoSeed; }
  void tell(const Evaluations& set) override;
  void learn(const double* x, const Evaluation& evaluation) override;
  bool learns() const override { return true; }
  bool remembers() const override { return true; }
  bool detects_stall() const override { return true; }
  void estimate(Estimate& estimate) const override;
  std::optional<Linearisation> linearise(const Vector& x) const override;
  void measure(const Vector& x, Measured& measured) const override;
  Standing standing() const override;
  void recall(Samples& samples) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override { return "composite search 1"; }

 private:
  enum class Trial { none, out, answered };

  void plan(Demand demand, std::vector<VectorXd>& points);
  bool plan_poll(Demand demand, std::vector<VectorXd>& points);
  void plan_samples(Demand demand, Index count, std::vector<VectorXd>& points);
  Index usual_samples() const;
  bool wants_repeat() const;

  void begin();
  void choose_start();
  void advance();
  VectorXd judge();
  void resize_region(double ratio);
  void heed(const VectorXd& centre);
  void absorb(const VectorXd& centre);
  void begin_afresh();
  void analyse();
  bool make_analysis();
  void assess();

  VectorXd limits() const;
  bool is_rough() const;
  double range_of(Index constraint) const;
  bool must_mend() const;
  Outlook outlook_of(Index site) const;
  VectorXd answer() const;

  const Problem& problem_;
  const Goal goal_;
  Random random_;
  FirstDesign first_;
  Knowledge known_;
  Samples inbox_;  // Evaluations that the knowledge does not have yet, in the form that it takes.
  Terms terms_;
  std::unique_ptr<Analysis> analysis_;
  std::vector<Neighbour> neighbours_;  // These and answer_ follow from the analysis.
  VectorXd answer_;
  Progress progress_;

  double design_radius_ = 1;
  Vector set_;
  Index sharing_ = 0;  // So many of its first points have the seed.
  Count seed_ = kNoSeed;

  // The step that is being evaluated, with the merit at its centre. One of no length only mends.
  Step trial_;
  Trial state_ = Trial::none;
  double trial_base_ = 0;
  Count trial_age_ = 0;
  bool disappointed_ = false;  // Whether the last step was, and nothing has been sampled since.

  Poll poll_;
  bool polling_ = false;             // Whether the set has nothing but neighbours.
  Status ending_ = Status::running;  // What the run ends as, unless a neighbour is better.

  Count evaluations_ = 0;
  Count wary_ = 0;         // Evaluations until the latest failure is forgotten.
  Count undiagnosed_ = 0;  // Evaluations since the knowledge last heeded a diagnosis.
  Count mendings_ = 0;     // How often the end has waited for the constraints to be mended.
  Count repeated_at_ = 0;  // The count at the latest test for random noise.
  bool budgeted_ = false;
  bool resolved_ = false;  // Whether the objective has ever stood out from its noise.
  Outlook start_;
  double restart_merit_ = kInfinity;  // At the latest new beginning.
};

}  // namespace pydfo::detail::composite
