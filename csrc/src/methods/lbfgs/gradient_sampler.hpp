// One gradient for L-BFGS, by whichever estimator the settings choose.
#pragma once

#include "methods/lbfgs/differences.hpp"
#include "methods/lbfgs/metric.hpp"
#include "methods/lbfgs/model_history.hpp"
#include "methods/lbfgs/simplex_probe.hpp"
#include "numerics/random.hpp"
#include "pydfo/simplex/settings.hpp"

namespace pydfo::detail::lbfgs {

// How far to sample. A step's height is its length squared times the curvature along it.
struct Spacing {
  double one_sided_noise = 0;  // The noise for which one-sided differences are laid out.
  double central_height = 0;
  VectorXd longest;      // Limits the move in each variable.
  bool central = false;  // Whether to take central differences in place of the estimator's own.
  bool mixed = false;    // Whether those leave the eigenvectors, to see what lies between them.
};

class GradientSampler final : public Probe {
 public:
  GradientSampler(const LBFGS& settings, const Problem& problem, const Iterate& iterate,
                  const Metric& metric, Random& random);

  // Central differences along the axes, with steps of `units`.
  void probe_axes(const VectorXd& units);
  // The same, as the scale search has taken them already, with steps of `length` units.
  void adopt(const Opening& opening, const VectorXd& units, double length);
  // Random points for the global model.
  void warm_up();
  // A gradient. If the user's Hessian throws, nothing has changed.
  void start(const Spacing& spacing);

  Index size() const override;
  void place(Index i, VectorXd& point) override;
  void tell(const double* values) override;

  const Reading& reading() const { return reading_; }
  // Whether gradients are read in the metric's frame.
  bool follows_metric() const { return settings_.curvature == LBFGS::Curvature::quasi_newton; }
  const Iterate& lowest() const { return lowest_; }  // Of the samples.
  const Samples& modelled() const { return history_.samples(); }

  void serialize(Archive& archive);

 private:
  enum class Plan { warmup, axes, central, one_sided, simplex };

  Probe& stage() { return simplex_.size() > 0 ? static_cast<Probe&>(simplex_) : differences_; }
  void begin(Plan plan, Frame frame);
  Frame frame_within_bounds(double height, double clearance, bool mixed) const;
  VectorXd limits(const VectorXd& longest) const;
  VectorXd forward_steps(double noise) const;
  void start_central(const Spacing& spacing);
  void start_one_sided(const Spacing& spacing);
  void start_simplex(const Spacing& spacing);
  void start_from_hessian();
  MatrixXd hessian() const;
  void next_round();
  VectorXd shortened_steps() const;
  void take_model_gradient();

  const LBFGS& settings_;
  const Problem& problem_;
  const Iterate& iterate_;
  const Metric& metric_;
  Random& random_;
  Reading reading_;
  Iterate lowest_;
  Differences differences_;
  SimplexProbe simplex_;
  ModelHistory history_;
  Plan plan_ = Plan::axes;
  int round_ = 0;
  double height_ = 0;
  VectorXd spare_steps_;  // Forward, for the directions that a simplex leaves unmeasured.
  Count warmup_left_ = 0;
  std::uint64_t warmup_seed_ = 0;
};

}  // namespace pydfo::detail::lbfgs
