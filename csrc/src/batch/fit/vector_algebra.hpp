// Algebra for one vector type. It is compiled once per instruction set: see tuned/lanes.hpp.
#pragma once

#include "base/constants.hpp"
#include "batch/fit/vector_step.hpp"

namespace pydfo::detail::fit {

template <class Real>
class VectorAlgebra final : public Algebra {
 public:
  void add_up(Table& t) const override {
    for (Slice<Real> at; at.valid(); at.next()) {
      Real compared{}, all{}, count{};
      for (Index j = 0; j < t.m; ++j) {
        const Real r = at(t.evaluated[j]), before = at(t.residuals[j]);
        compared += before == before ? r * r : Real{};
        all += r == r ? r * r : Real{};
        count += r == r ? every<Real>(1) : Real{};
      }
      at(t.compared_cost) = compared / 2, at(t.new_cost) = all / 2, at(t.count) = count;
    }
  }

  void accept(Table& t) const override {
    Row *const evaluated = t.evaluated, *const residuals = t.residuals, *const targets = t.targets;
    const bool linear = !t.weights;
    for (Slice<Real> at; at.valid(); at.next()) {
      const Real accepted = at(t.accepted);
      for (Index j = 0, m = t.m; j < m; ++j) {
        const Real r = at(residuals[j]) = accepted > 0 ? at(evaluated[j]) : at(residuals[j]);
        if (linear) at(targets[j]) = r == r ? r : Real{};
        at(evaluated[j]) = every<Real>(kNaN);
      }
      for (Variable* v = t.variables; v < t.variables + t.n; ++v) {
        at(v->x) = accepted > 0 ? at(v->candidate) : at(v->x);
      }
      at(t.accepted) = Real{};
    }
  }

  // A step goes the other way if a bound is in its way, or else as far as there is room.
  void shift(Table& t) const override {
    for (Slice<Real> at; at.valid(); at.next()) {
      for (Variable* v = t.variables; v < t.variables + t.n; ++v) {
        const Real x = at(v->x), lower = at(v->lower), upper = at(v->upper);
        const Real h = at(t.fresh) > 0 ? best_step(t, *v, at) : at(v->request);
        const Real ahead = x + h, behind = x - h, far = upper - x > x - lower ? upper : lower;
        const Real other = clip(behind, lower, upper) == behind ? behind : far;
        const Real to = at(v->shifted) = clip(ahead, lower, upper) == ahead ? ahead : other;
        at(v->h) = h != 0 ? magnitude(to - x) : at(v->h);
        at(v->request) = Real{};
      }
      at(t.fresh) = Real{};
    }
  }

  void difference(Table& t, Index i) const override {
    Row *const evaluated = t.evaluated, *const residuals = t.residuals;
    Row* const column = t.jacobian + i * t.m;
    Row h, inverse;
    for (Slice<Real> at; at.valid(); at.next()) {
      at(h) = at(t.variables[i].shifted) - at(t.variables[i].x), at(inverse) = 1 / at(h);
    }
    for (Index j = 0, m = t.m; j < m; ++j) {
      for (Slice<Real> at; at.valid(); at.next()) {
        const Real r = at(residuals[j]), slope = (at(evaluated[j]) - r) * at(inverse);
        const Real kept = r == r ? slope : Real{};
        at(column[j]) = at(h) != 0 ? kept : at(column[j]);
        at(evaluated[j]) = every<Real>(kNaN);
      }
    }
  }

  void measure(Table& t) const override {
    for (Slice<Real> at; at.valid(); at.next()) {
      multiply_first(t, at);
      for (Index i = kFirst; i < t.n; ++i) {
        // The last four may overlap those before.
        for (Index first = -1; first <= i; first += 4) multiply(t, at, i, lesser(first, i - 3));
      }
    }
    for (Slice<Real> at; at.valid(); at.next()) measure_levels(t, at);
    for (Slice<Real> at; at.valid(); at.next()) judge_differences(t, at);
  }

  void solve(Table& t) const override {
    for (Slice<Real> at; at.valid(); at.next()) VectorStep<Real>(t, at).run();
  }

 private:
  // A column is trusted until it has changed the residuals by so many signals. More keeps digits
  // after a start near the answer; less resolves a narrow peak far from zero.
  static constexpr double kTrusted = 100;

  // The products of the first variables are summed in one pass, in registers.
  static constexpr Index kFirst = 4;

  // Where the product of columns i and j of J goes. The targets are column -1.
  static Row& product(Table& t, Index i, Index j) {
    return j < 0 ? t.variables[i].gradient : t.normal[i * t.n + j];
  }

  template <Index kCount = kFirst>
  static void multiply_first(Table& t, Slice<Real> at) {
    if constexpr (kCount > 1) {
      if (t.n < kCount) return multiply_first<kCount - 1>(t, at);
    }
    Real sums[kCount][kCount + 1] = {};
    for (Index row = 0; row < t.m; ++row) {
      for (Index i = 0; i < kCount; ++i) {
        const Real entry = weighted(t, at, i, row);
        for (Index j = -1; j <= i; ++j) sums[i][j + 1] += entry * at(t.jacobian[j * t.m + row]);
      }
    }
    for (Index i = 0; i < kCount; ++i) {
      for (Index j = -1; j <= i; ++j) at(product(t, i, j)) = sums[i][j + 1];
    }
  }

  // Column i times four columns from `first`.
  static void multiply(Table& t, Slice<Real> at, Index i, Index first) {
    Real sums[4] = {};
    for (Index row = 0; row < t.m; ++row) {
      const Real entry = weighted(t, at, i, row);
      for (Index c = 0; c < 4; ++c) sums[c] += entry * at(t.jacobian[(first + c) * t.m + row]);
    }
    for (Index c = 0; c < 4; ++c) at(product(t, i, first + c)) = sums[c];
  }

  static Real weighted(Table& t, Slice<Real> at, Index i, Index row) {
    const Real entry = at(t.jacobian[i * t.m + row]);
    return t.weights ? entry * at(t.weights[row]) : entry;
  }

  static void measure_levels(Table& t, Slice<Real> at) {
    Real model{};
    for (Index i = 0; i < t.n; ++i) {
      Variable& v = t.variables[i];
      at(v.norm) = root(at(t.normal[i * t.n + i]));
      const Real term = at(v.norm) * magnitude(at(v.x)) * at(v.local);
      model = term < kInfinity ? greater(term, model) : model;
    }
    const Real size = at(t.size) = root(at(t.square));
    at(t.signal) = greater(size, at(t.signal));
    at(t.model) = model, at(t.terms) = greater(model, size);
    at(t.rounding) = kEpsilon * greater(at(t.terms) * size, at(t.cost));
  }

  static void judge_differences(Table& t, Slice<Real> at) {
    const Real terms = at(t.terms);
    Real odd{};
    for (Variable* v = t.variables; v < t.variables + t.n; ++v) {
      const Real h = at(v->h), change = at(v->norm) * h, inverse = 1 / at(v->norm);
      const Real finite = change < kInfinity ? at(v->local) : Real{};
      const Real felt = change > kFaint * terms ? finite : Real{};
      at(v->reach) = felt > 0 ? terms * inverse : at(v->reach);
      at(v->bend) = felt > 0 ? kTrusted * at(t.signal) * inverse : at(v->bend);
      const Real best = at(v->best_h) = best_step(t, *v, at);
      const Real plain = greater(best, h) < kOff * lesser(best, h) ? felt : Real{};
      odd = at(v->lower) < at(v->upper) ? greater(1 - plain, odd) : odd;
    }
    at(t.odd) = odd;
  }

  // Rounding makes a difference err by precision * reach / h, and curvature by h / length.
  static Real best_step(Table& t, Variable& v, Slice<Real> at) {
    const Real reach = greater(at(v.reach), magnitude(at(v.x)));
    return greater(root(at(t.precision) * reach * length(v, at)), 10 * kFaint * reach);
  }
};

}  // namespace pydfo::detail::fit
