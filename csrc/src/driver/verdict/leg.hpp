// One stretch of a run, in which one method searches from one start.
#pragma once

#include <memory>

#include "method/scale_search.hpp"
#include "methods/composite/composite.hpp"
#include "methods/surface/search.hpp"
#include "pydfo/options.hpp"

namespace pydfo::detail {

// Translates between the run's variables and the method's, some of which may be logarithms. A
// method that knows only of bounds has its points moved to the nearest that meet the constraints.
class Leg {
 public:
  // The user's method; the barycenter search, for kinks, plateaus and the edges of failing regions;
  // the surface search, for loud or drifting noise; L-BFGS on the mean over shared
  // seeds; and a barycenter search that is deaf to noise, and so follows the values that no spike
  // has hit.
  enum class Kind { chosen, population, surface, average, deaf };

  // Both outlive the leg. It begins as the chosen method, on the problem as it is.
  Leg(const MethodSettings& settings, const Problem& problem);

  // Begins so again, once the problem has changed.
  void reset();

  // To begin another leg, describe() every variable, and then start().
  void describe(Index i, double x, double scale, bool logarithmic);
  // After that, if the leg begins at the survey's centre.
  void describe_opening(const Survey& survey, const ScaleSearch& search, double noise);
  void start(Kind kind);
  // For the legs to come.
  void set_random(bool random) { inner_.random = random; }
  // Makes every method now, so that start() need not allocate.
  void reserve();

  Index usual_set_size() const;
  Kind kind() const { return kind_; }
  Method& method() const { return *method_; }
  Method& chosen() const { return *methods_[0]; }
  surface::Search& surface() const { return static_cast<surface::Search&>(*methods_[2]); }
  // Whether the chosen method models outputs. It is then told what the reviews find: a fit
  // whichever method has the leg, so that it knows the Jacobian.
  bool is_composite() const { return fits() || (problem_.n > 0 && problem_.constraints); }
  bool fits() const { return problem_.n > 0 && std::holds_alternative<LeastSquares>(settings_); }
  bool is_modelled() const { return fits() || (is_composite() && kind_ == Kind::chosen); }
  const composite::Composite& modeller() const {
    return dynamic_cast<composite::Composite&>(chosen());
  }
  void inform_chosen(const double* x, const Evaluation& evaluation);
  std::optional<composite::Linearisation> linearise(const Vector& x) const;
  void measure(const Vector& x, composite::Measured& measured) const;
  const Problem& problem() const { return inner_; }
  bool logarithmic(Index i) const { return inner_.logarithmic[i]; }
  // Whether the chosen method is itself a population.
  bool populous() const { return std::holds_alternative<BarycenterSearch>(settings_); }
  bool warped() const { return warped_; }
  // Whether a leg of this kind can search a variable on a log scale.
  bool may_warp(Index i, Kind kind) const;
  // The scale that the leg began with, as a move in the run's variable at x.
  double scale(Index i, double x) const {
    return inner_.scale[i] * (!logarithmic(i) ? 1 : x > 0 ? x : problem_.x0[i]);
  }

  PointSet ask(Demand demand) { return warped_ ? ask_warped(demand) : method_->ask(demand); }
  const double* point(Index k);
  Count seed(Index k) const { return method_->seed(k); }
  void tell(const Evaluations& set) {
    if (warped_) keep_late(set);
    method_->tell(set);
  }
  void learn(const double* x, const Evaluation& evaluation);
  void estimate(Estimate& estimate) const;
  void recall(Samples& samples) const;
  void serialize(Archive& archive);

 private:
  std::unique_ptr<Method> make(Kind kind) const;
  PointSet ask_warped(Demand demand);
  void keep_late(const Evaluations& set);
  // Returns the place in late_, where the search begins at `from`; or -1.
  Index translate(const double* x, double* u, Index from) const;
  double inward(Index i, double x) const;
  Vector inward(const double* x) const;
  double outward(Index i, double u) const;

  const MethodSettings& settings_;
  const Problem& problem_;
  Problem inner_;
  std::array<std::unique_ptr<Method>, 4> methods_;
  Method* method_;
  Kind kind_ = Kind::chosen;
  bool warped_ = false;
  Vector point_, set_;  // set_ is the method's set, if it stores that and the leg is warped.
  // A logarithm does not give back every digit, and a method knows its points by all of them. So
  // those that are still out are kept, each in the run's variables and then in the method's.
  Vector late_;
  Matrix pending_;
};

}  // namespace pydfo::detail
