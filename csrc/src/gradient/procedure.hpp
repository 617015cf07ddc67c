// The stages from which a differentiation is put together.
#pragma once

#include <optional>

#include "gradient/axis_search.hpp"
#include "gradient/gate.hpp"
#include "gradient/noise_probe.hpp"
#include "gradient/paired_search.hpp"
#include "gradient/shape.hpp"
#include "gradient/simplex_stencil.hpp"
#include "gradient/stencil.hpp"

namespace pydfo::detail::derivative {

// Each stage asks for its evaluations through the gate, writes what it finds into the result, and
// calls `next`. The stages hold pointers into the procedure, which therefore never moves.
class Procedure {
 public:
  using Next = Gate::Next;

  explicit Procedure(GradientOptions options);
  Procedure(const Procedure&) = delete;
  Procedure& operator=(const Procedure&) = delete;
  virtual ~Procedure() = default;

  Gate& gate() { return gate_; }
  // The best so far, with NaN for what is not known.
  JacobianResult result() const;

  std::function<void()> poll;  // See Sampler::set_poll.

 protected:
  // Starts afresh at x; `outputs` is 0 if unknown. Refuses a budget of under `per_variable`
  // evaluations for each free variable, besides that of x.
  void open(VectorView x, Index outputs, Count per_variable);

  // Calls `next` only if x has a value. Sets the noise if that was given.
  void evaluate_centre(Next next);
  // Does nothing if the noise was given. Leaves `reserve` evaluations unspent.
  void measure_noise(Count points, Count reserve, Next next);
  // Also sets shape_.
  void search_axes(SearchBudget budget, VectorView first_steps, Next next);
  // Differences on shared seeds, and the noise between seeds. If they turn out not to help, or the
  // budget is too small, calls `otherwise` in their place.
  void pair_seeds(PairedAxis::Formula formula, Next otherwise);
  // Takes the bias from shape_, and guesses it if that is empty. Skips the variables in `skipped`.
  void difference(Stencil::Kind kind, const Vector& steps, const std::vector<Index>& skipped,
                  Next next);
  // CASG, with forward differences from shape_ for the variables that it cannot serve.
  void sample_simplex(MatrixView hessian, double noise, Vector longest, double misfit, Next next);

  // Widens every error that is smaller than a pilot search's, or that its estimate contradicts.
  void reconcile(const JacobianResult& other);

  Count free_count() const { return static_cast<Count>(base_->free.size()); }
  Count least_cost() const { return least_; }
  // What the automatic method spends unless told otherwise, and what a search may grow to if the
  // variables' scales are hard to find.
  Count usual_budget() const { return 10 * free_count(); }
  Count largest_budget() const { return 3 * usual_budget() + 60; }
  bool has_hessian() const { return options_.hessian.rows() > 0; }

  GradientOptions options_;
  Random random_;
  Gate gate_;
  std::optional<BasePoint> base_;
  NoiseProbe noise_probe_;
  Shape shape_;
  std::optional<AxisSearch> search_;
  std::optional<Stencil> stencil_;
  std::optional<SimplexStencil> simplex_;
  JacobianResult result_;

 private:
  void watch_for_penalty(Next restart);
  void write_search(JacobianResult& result) const;
  void write_differences(Stencil::Kind kind, const std::vector<bool>& wanted);
  std::string explain_failure(const JacobianResult& result) const;

  std::optional<PairedSearch> paired_;
  bool searching_ = false;
  Count least_ = 0;  // The evaluations that the method cannot do without, besides that of x.
};

}  // namespace pydfo::detail::derivative
