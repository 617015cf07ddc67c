#include "gradient/procedure.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "base/errors.hpp"
#include "method/failure.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr Count kMostOnNoise = 76;        // Nine tables, unless more points are asked for.
constexpr double kLargestJacobian = 1e6;  // Entries; the search keeps about 1.5 kB for each.

Matrix filled(Index rows, Index cols, double value) {
  return {rows, cols, Vector(rows * cols, value)};
}

}  // namespace

Procedure::Procedure(GradientOptions options)
    : options_(std::move(options)), random_(options_.seed), noise_probe_(gate_, random_) {
  for (const double noise : options_.noise) {
    if (!(noise >= 0 && noise < kInfinity)) {
      fail("noise is ", noise, ": it is a standard deviation, and must be finite and not negative");
    }
  }
  if (has_hessian()) simplex::check_hessian(options_.hessian);
}

void Procedure::open(VectorView x, Index outputs, Count per_variable) {
  BasePoint base(x, options_);
  if (has_hessian() && options_.hessian.rows() != base.n) {
    fail("hessian has ", options_.hessian.rows(), " rows for ", base.n, " variables: it must be ",
         base.n, " by ", base.n);
  }
  least_ = per_variable * static_cast<Count>(base.free.size());
  if (options_.maxfev && *options_.maxfev <= least_) {
    fail("maxfev is ", *options_.maxfev, ", but this method needs at least ", least_ + 1,
         " evaluations for ", base.free.size(), " free variables: raise maxfev");
  }
  base_ = std::move(base);
  gate_.open(base_->n, outputs, options_.maxfev.value_or(std::numeric_limits<Count>::max()));
  if (options_.seeded) gate_.use_seeds(options_.seed);
  result_ = {};
  searching_ = false;
}

void Procedure::evaluate_centre(Next next) {
  noise_probe_.evaluate_centre(*base_, gate_.remaining() - 1 - least_, [this, next] {
    BasePoint& base = *base_;
    const auto given = static_cast<Index>(options_.noise.size());
    if (given > 1 && given != base.outputs && !gate_.stopped()) {
      fail("noise has ", given, " entries for ", base.outputs, " outputs: give 1 or ",
           base.outputs);
    }
    if (static_cast<double>(base.outputs) * static_cast<double>(base.n) > kLargestJacobian) {
      fail("the Jacobian would have ", base.outputs, " by ", base.n, " entries, and the limit is ",
           kLargestJacobian, ": differentiate fewer outputs or variables at a time");
    }
    result_.df = filled(base.outputs, base.n, 0), result_.error = result_.df;
    for (Index k = 0; k < base.outputs; ++k) {
      if (given > 0) base.noise[k] = {options_.noise[given > 1 ? k : 0], 0};
      for (const Index i : base.free) result_.error(k, i) = kInfinity, result_.df(k, i) = kNaN;
    }
    if (base.repeats == 0) return;
    watch_for_penalty(next);
    next();
  });
}

// The first value has nothing to be compared with. If it looks like a penalty beside the next ones,
// and x then gives an ordinary value, the work starts again from that.
void Procedure::watch_for_penalty(Next restart) {
  gate_.review = [this, restart](const Vector& values, Next deliver) {
    const Vector centre = base_->values;
    Vector largest(centre.size(), kNaN);
    for (std::size_t j = 0; j < values.size(); ++j) {
      const std::size_t k = j % centre.size();
      if (values[j] != centre[k]) largest[k] = std::fmax(largest[k], std::abs(values[j]));
    }
    const auto exposes = [centre](const Vector& usual) {
      return !std::equal(centre.begin(), centre.end(), usual.begin(),
                         std::not_fn(is_failure_of_either_sign));
    };
    if (!exposes(largest)) {
      if (!all_finite(largest)) watch_for_penalty(restart);
      return deliver();
    }
    noise_probe_.doubt_centre([this, exposes, restart, deliver] {
      if (!exposes(base_->values)) return deliver();
      searching_ = false;
      restart();
    });
  };
}

void Procedure::measure_noise(Count points, Count reserve, Next next) {
  if (!options_.noise.empty()) return next();
  const Count most = std::min(std::max(kMostOnNoise, 6 * points), gate_.remaining() - reserve);
  noise_probe_.measure_noise(*base_, points, most, std::move(next));
}

void Procedure::search_axes(SearchBudget budget, VectorView first_steps, Next next) {
  budget.usual = std::min(budget.usual, gate_.remaining());
  budget.most = std::min(budget.most, gate_.remaining());
  budget.fixed_noise = !options_.noise.empty();
  search_.emplace(*base_, budget, random_, first_steps, poll);
  searching_ = true;
  gate_.run(*search_, [this, next] {
    searching_ = false;
    write_search(result_);
    shape_ = Shape(*base_, *search_);
    next();
  });
}

void Procedure::pair_seeds(PairedAxis::Formula formula, Next otherwise) {
  if (free_count() == 0 ||
      gate_.remaining() < PairedSearch::least_cost(free_count(), formula.steps) + 2) {
    return otherwise();
  }
  gate_.review = nullptr;  // Many repeats of x follow, which expose a penalty.
  paired_.emplace(*base_, gate_, formula, options_.maxfev.has_value());
  paired_->test_seeds([this, otherwise](bool helps) {
    if (!helps) return otherwise();
    paired_->run([this] {
      paired_->write(result_);
      for (Index k = 0; k < base_->outputs && options_.noise.empty(); ++k) {
        base_->noise[k] = {base_->centre[k].deviation(), base_->centre[k].count() - 1};
      }
    });
  });
}

void Procedure::write_search(JacobianResult& result) const {
  for (Index k = 0; k < base_->outputs; ++k) {
    for (const Index i : base_->free) {
      if (!search_->has_values(k, i)) continue;
      result.df(k, i) = search_->estimate(k, i).slope;
      result.error(k, i) = search_->estimate(k, i).error;
    }
  }
}

void Procedure::difference(Stencil::Kind kind, const Vector& steps,
                           const std::vector<Index>& skipped, Next next) {
  const BasePoint& base = *base_;
  std::vector<bool> wanted(base.n);
  for (const Index i : base.free) wanted[i] = true;
  Vector lower = base.lower, upper = base.upper, noise(base.outputs);
  for (const Index i : skipped) lower[i] = upper[i] = base.x[i], wanted[i] = false;
  for (Index k = 0; k < base.outputs; ++k) noise[k] = base.noise_of(k);
  stencil_.emplace(kind, std::move(lower), std::move(upper), base.outputs);
  stencil_->start(base.x, base.values, noise, steps,
                  kind == Stencil::Kind::adaptive ? VectorView(base.reach) : VectorView());
  gate_.run(*stencil_, [this, kind, wanted, next] {
    write_differences(kind, wanted);
    next();
  });
}

void Procedure::write_differences(Stencil::Kind kind, const std::vector<bool>& wanted) {
  const BasePoint& base = *base_;
  for (Index k = 0; k < base.outputs; ++k) {
    for (const Index i : base.free) {
      const Index entry = k * base.n + i;
      if (!wanted[i] || stencil_->noise_error()[entry] == kInfinity) continue;
      const double slope = stencil_->gradient()[entry], step = stencil_->steps()[i];
      // Unmeasured derivatives are guessed to grow by one factor of 1 / scale with each order.
      const double scale = std::max(base.scale[i], 10 * step);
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
      result_.error(k, i) = std::hypot(
          bias, base.error_widening(k) * stencil_->noise_error()[entry], rounding_noise(slope));
      const double span = kind == Stencil::Kind::central ? 2 * step : step;
      result_.error(k, i) =
          std::hypot(result_.error(k, i), shape_.walk_error(base, k, slope, span));
    }
  }
}

void Procedure::sample_simplex(MatrixView hessian, double noise, Vector longest, double misfit,
                               Next next) {
  simplex_.emplace(*base_, hessian, noise, std::move(longest));
  gate_.run(*simplex_, [this, misfit, next] {
    const bool complete = simplex_->complete();
    if (complete) simplex_->write(result_, misfit, shape_);
    difference(Stencil::Kind::forward, shape_.forward_steps(*base_),
               complete ? simplex_->members() : std::vector<Index>(), next);
  });
}

void Procedure::reconcile(const JacobianResult& other) {
  for (Index k = 0; k < base_->outputs; ++k) {
    for (const Index i : base_->free) {
      result_.error(k, i) = std::max(result_.error(k, i), other.error(k, i));
      const double gap = std::abs(result_.df(k, i) - other.df(k, i));
      if (gap > 3 * std::hypot(result_.error(k, i), other.error(k, i))) result_.error(k, i) = gap;
    }
  }
}

JacobianResult Procedure::result() const {
  JacobianResult result = result_;
  result.nfev = gate_.spent();
  if (!base_ || result.df.rows() == 0) {
    result.failure = "x has not been evaluated";
    return result;
  }
  if (searching_) write_search(result);
  result.fun = base_->values;
  for (Index k = 0; k < base_->outputs; ++k) {
    result.noise.push_back(base_->noise[k].noise);
    result.fun_error.push_back(result.noise[k] / std::sqrt(base_->repeats));
    if (!std::isnan(result.noise[k])) continue;
    for (const Index i : base_->free) result.error(k, i) = kInfinity;
  }
  result.failure = explain_failure(result);
  return result;
}

std::string Procedure::explain_failure(const JacobianResult& result) const {
  if (base_->repeats == 0)
    return "fun has no finite value at x: differentiate it at a point where it has one";
  for (Index k = 0; k < base_->outputs; ++k) {
    for (const Index i : base_->free) {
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
