// The search for loud or drifting noise, in the manner of response surface methodology.
#pragma once

#include "method/noise_model.hpp"
#include "methods/surface/design.hpp"
#include "methods/surface/pure_error.hpp"
#include "methods/surface/regression.hpp"
#include "numerics/linalg.hpp"
#include "numerics/samples.hpp"

namespace pydfo::detail::surface {

inline constexpr Index kMostVariables = 64;

// Each generation samples an ellipsoid about the centre. A quadratic is fitted
// to all samples near it, old and new. The centre takes a Newton step, and the ellipsoid is
// reshaped so that the curvature can just be seen through the noise of all the samples that the run
// will have.
class Search final : public Method {
 public:
  explicit Search(const Problem& problem);

  bool restart() override;
  PointSet ask(Demand demand) override;
  Count seed(Index k) const override;
  void tell(const Evaluations& set) override;
  bool learns() const override { return true; }
  void learn(const double* x, const Evaluation& evaluation) override;
  void estimate(Estimate& estimate) const override;
  void recall(Samples& samples) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override { return "surface 1"; }
  bool detects_stall() const override { return true; }
  Index usual_set_size() const override { return largest_generation_; }

  // What the caller knows: that the level drifts, how far below its start the search is, and
  // the noise that it has seen of a heavy tail, which few samples may not show.
  void expect(bool drift, double gain, double tail) {
    drifts_ = drift, gain_before_ = gain, tail_ = tail;
  }
  // How far above the minimum the estimate is expected to lie.
  double shortfall() const { return shortfall_; }
  // Whether that has been small for long enough to end a run with no budget.
  bool settled() const { return settled_ >= 3; }

  // The noise that shared seeds leave in a value.
  double unshared_noise() const { return noise_; }
  // Whether seeds that are shared take out most of the noise.
  bool shares() const { return whole_noise_ > 1.5 * noise_; }

  // Whether it has come to where the noise is small beside the gain.
  bool quiet() const { return gain() > NoiseModel::kQuiet * noise_; }

 private:
  double gain() const { return gain_before_ + std::max(first_level_ - level_, 0.0); }
  double relevance(Index sample, const double* z) const;
  void advance();
  bool fit();
  void decompose();
  void step();
  void bounded_step(double damping);
  void assess();
  void reshape();
  void confine();
  void whiten(const double* change, double* z) const;

  const Problem& problem_;
  Index n_, largest_generation_, capacity_;
  Design design_;
  Regression regression_;
  PureError pure_error_;
  Samples samples_;  // The latest, in a ring.
  Vector times_, asked_;
  Count spent_ = 0, stored_ = 0, remaining_ = kUnlimited;
  Index generation_ = 0, fresh_ = 0;  // Values that this generation needs, and has.
  bool drifts_ = false;
  Seeds seeds_;  // Of the set that is out.

  // A point is centre_ + axes_ z, and z = inverse_ (point - centre_). Both are stored by rows.
  Vector centre_, axes_, inverse_;
  Vector answer_, answer_error_;
  double level_ = kNaN, noise_ = kNaN, drift_ = 0, shortfall_ = kInfinity;
  double whole_noise_ = kNaN;  // With the offsets of the seeds, which noise_ leaves out.
  double gain_before_ = 0, tail_ = 0, first_level_ = kNaN;
  Index settled_ = 0;  // Generations in a row after which the run could have ended.

  // The fit along its principal directions, which are the rows of `directions_`.
  Vector directions_, curvatures_, slopes_, slope_variances_, moves_;
  double significance_ = 0;  // The chi-square of the slopes.
  Vector change_, z_, matrix_;
  SymmetricSolver solver_;
};

}  // namespace pydfo::detail::surface
