#include "gradient/procedure.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/constants.hpp"
#include "numerics/errors.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr Count kMostOnNoise = 40;        // Five tables, unless more points are asked for.
constexpr double kLargestJacobian = 1e6;  // Entries; the search keeps about 1.5 kB for each.

Matrix filled(Index rows, Index cols, double value) {
  return {rows, cols, Vector(rows * cols, value)};
}

}  // namespace

Procedure::Procedure(GradientOptions options)
    : options_(std::move(options)), random_(options_.seed), survey_(gate_, random_) {
  for (const double noise : options_.noise) {
    if (!(noise >= 0 && noise < kInfinity)) {
      fail("noise is ", noise, ": it is a standard deviation, and must be finite and not negative");
    }
  }
  if (has_hessian()) simplex::check_hessian(options_.hessian);
}

void Procedure::open(VectorView x, Index outputs, Count per_variable) {
  Site site(x, options_);
  if (has_hessian() && options_.hessian.rows() != site.n) {
    fail("hessian has ", options_.hessian.rows(), " rows for ", site.n, " variables: it must be ",
         site.n, " by ", site.n);
  }
  least_ = per_variable * static_cast<Count>(site.free.size());
  if (options_.maxfev && *options_.maxfev <= least_) {
    fail("maxfev is ", *options_.maxfev, ", but this method needs at least ", least_ + 1,
         " evaluations for ", site.free.size(), " free variables: raise maxfev");
  }
  site_ = std::move(site);
  gate_.open(site_->n, outputs, options_.maxfev.value_or(std::numeric_limits<Count>::max()));
  result_ = {};
  searching_ = false;
}

// What the automatic method spends unless told otherwise: five pairs of points a variable, less the
// noise's share, and more where variables are so few that it costs little.
Count Procedure::usual_budget() const { return std::max(10 * free_count(), 6 * free_count() + 24); }

void Procedure::evaluate_centre(Next next) {
  survey_.evaluate_centre(*site_, gate_.remaining() - 1 - least_, [this, next] {
    Site& site = *site_;
    const auto given = static_cast<Index>(options_.noise.size());
    if (given > 1 && given != site.outputs && !gate_.stopped()) {
      fail("noise has ", given, " entries for ", site.outputs, " outputs: give 1 or ",
           site.outputs);
    }
    if (static_cast<double>(site.outputs) * static_cast<double>(site.n) > kLargestJacobian) {
      fail("the Jacobian would have ", site.outputs, " by ", site.n, " entries, and the limit is ",
           kLargestJacobian, ": differentiate fewer outputs or variables at a time");
    }
    result_.df = filled(site.outputs, site.n, 0), result_.error = result_.df;
    for (Index k = 0; k < site.outputs; ++k) {
      if (given > 0) site.noise[k] = {options_.noise[given > 1 ? k : 0], 0};
      for (const Index i : site.free) result_.error(k, i) = kInfinity, result_.df(k, i) = kNaN;
    }
    if (site.repeats > 0) next();
  });
}

void Procedure::measure_noise(Count points, Count reserve, Next next) {
  if (!options_.noise.empty()) return next();
  const Count most = std::min(std::max(kMostOnNoise, 6 * points), gate_.remaining() - reserve);
  survey_.measure_noise(*site_, points, most, std::move(next));
}

void Procedure::search_axes(SearchBudget budget, VectorView first_steps, Next next) {
  budget.usual = std::min(budget.usual, gate_.remaining());
  budget.most = std::min(budget.most, gate_.remaining());
  budget.fixed_noise = !options_.noise.empty();
  search_.emplace(*site_, budget, random_, first_steps, poll);
  searching_ = true;
  gate_.run(*search_, [this, next] {
    searching_ = false;
    write_search(result_);
    shape_ = Shape(*site_, *search_);
    next();
  });
}

void Procedure::write_search(JacobianResult& result) const {
  for (Index k = 0; k < site_->outputs; ++k) {
    for (const Index i : site_->free) {
      if (!search_->has_values(k, i)) continue;
      result.df(k, i) = search_->estimate(k, i).slope;
      result.error(k, i) = search_->estimate(k, i).error;
    }
  }
}

void Procedure::difference(Stencil::Kind kind, const Vector& steps,
                           const std::vector<Index>& skipped, Next next) {
  const Site& site = *site_;
  std::vector<bool> wanted(site.n);
  for (const Index i : site.free) wanted[i] = true;
  Vector lower = site.lower, upper = site.upper, noise(site.outputs);
  for (const Index i : skipped) lower[i] = upper[i] = site.x[i], wanted[i] = false;
  for (Index k = 0; k < site.outputs; ++k) noise[k] = site.noise_of(k);
  stencil_.emplace(kind, std::move(lower), std::move(upper), site.outputs);
  stencil_->start(site.x, site.values, noise, steps,
                  kind == Stencil::Kind::adaptive ? VectorView(site.reach) : VectorView());
  gate_.run(*stencil_, [this, kind, wanted, next] {
    write_differences(kind, wanted);
    next();
  });
}

void Procedure::write_differences(Stencil::Kind kind, const std::vector<bool>& wanted) {
  const Site& site = *site_;
  for (Index k = 0; k < site.outputs; ++k) {
    for (const Index i : site.free) {
      const Index entry = k * site.n + i;
      if (!wanted[i] || stencil_->noise_error()[entry] == kInfinity) continue;
      const double slope = stencil_->gradient()[entry], step = stencil_->steps()[i];
      // Unmeasured derivatives are guessed to grow by one factor of 1 / scale with each order.
      const double scale = std::max(site.scale[i], 10 * step);
      double second = std::abs(stencil_->curvature()[entry]);
      if (kind == Stencil::Kind::forward)
        second = shape_.empty() ? std::abs(slope) / scale : shape_.second(k, i);
      const double third =
          shape_.empty() ? std::max(second, std::abs(slope) / scale) / scale : shape_.third(k, i);
      const double factor = stencil_->bias_factor(i);
      const double bias = kind == Stencil::Kind::central
                              ? factor * third
                              : std::hypot(factor * second, step * (step * third) / 6);
      result_.df(k, i) = slope;
      result_.error(k, i) = std::hypot(bias, site.noise_doubt(k) * stencil_->noise_error()[entry],
                                       rounding_noise(slope));
    }
  }
}

void Procedure::sample_simplex(MatrixView hessian, double noise, Vector longest, double misfit,
                               Next next) {
  simplex_.emplace(*site_, hessian, noise, std::move(longest));
  gate_.run(*simplex_, [this, misfit, next] {
    const bool complete = simplex_->complete();
    if (complete) simplex_->write(result_, misfit);
    difference(Stencil::Kind::forward, shape_.forward_steps(*site_),
               complete ? simplex_->members() : std::vector<Index>(), next);
  });
}

void Procedure::reconcile(const JacobianResult& other) {
  for (Index k = 0; k < site_->outputs; ++k) {
    for (const Index i : site_->free) {
      const double gap = std::abs(result_.df(k, i) - other.df(k, i));
      if (gap > 3 * std::hypot(result_.error(k, i), other.error(k, i))) result_.error(k, i) = gap;
    }
  }
}

JacobianResult Procedure::result() const {
  JacobianResult result = result_;
  result.nfev = gate_.spent();
  if (!site_ || result.df.rows() == 0) {
    result.failure = "x has not been evaluated";
    return result;
  }
  if (searching_) write_search(result);
  result.fun = site_->values;
  for (Index k = 0; k < site_->outputs; ++k) {
    result.noise.push_back(site_->noise[k].noise);
    result.fun_error.push_back(result.noise[k] / std::sqrt(site_->repeats));
    if (!std::isnan(result.noise[k])) continue;
    for (const Index i : site_->free) result.error(k, i) = kInfinity;
  }
  result.failure = explain_failure(result);
  return result;
}

std::string Procedure::explain_failure(const JacobianResult& result) const {
  if (site_->repeats == 0)
    return "fun has no finite value at x: differentiate it at a point where it has one";
  for (Index k = 0; k < site_->outputs; ++k) {
    for (const Index i : site_->free) {
      if (std::isfinite(result.df(k, i))) continue;
      const std::string variable = "x[" + std::to_string(i) + "]";
      if (gate_.stopped() || !gate_.done()) return "the work ended before it reached " + variable;
      return "fun gave no finite difference on either side of " + variable +
             (gate_.remaining() < 2
                  ? " before maxfev ran out: raise maxfev, or give a smaller step"
                  : ": give a smaller step, or fix that variable with equal bounds");
    }
  }
  return {};
}

}  // namespace pydfo::detail::derivative
