// The Levenberg-Marquardt step within bounds, for one vector of fits: see vector_algebra.hpp.
#pragma once

#include "base/constants.hpp"
#include "batch/fit/algebra.hpp"
#include "methods/maps/tuned/lanes.hpp"

namespace pydfo::detail::fit {

// Picks one vector out of any row.
template <class Real>
struct Slice {
  Real& operator()(Row& row) const { return reinterpret_cast<Real*>(&row)[index]; }
  bool valid() const { return index < Index{sizeof(Row) / sizeof(Real)}; }
  void next() { ++index; }

  Index index = 0;
};

// The move over which a variable's effect may change.
template <class Real>
static inline Real length(Variable& v, Slice<Real> at) {
  constexpr double kLeast = 1e-8;  // Keeps a difference thousands of roundings of x long.
  const Real x = magnitude(at(v.x));
  const Real most = greater(x, lesser(at(v.size), at(v.reach)));
  return clip(lesser(at(v.bend), at(v.given)), kLeast * x, most);
}

// Solves the normal equations as L D L', twice: without damping to see whether the fit has
// converged, and with it for the step.
template <class Real>
class VectorStep {
 public:
  VectorStep(Table& t, Slice<Real> slice) : t_(t), at(slice), v_(t.variables), n_(t.n) {}

  void run() {
    scale();
    solve_undamped();
    solve_damped();
    set_candidate();
  }

 private:
  // Damping goes by the larger of a column's norm and this many times the norm with which doubling
  // its variable would cancel the residuals. More keeps a variable of little effect from leaping
  // to where it has none; less gets further in the first steps.
  static constexpr double kCaution = 30;
  static constexpr double kMostCaution = 1e8;  // Times the norm. Beyond it a step is lost.
  // The least damping of a dependent column. Less lets the error of differences move x far.
  static constexpr double kDependentDamping = 1e-3;
  // A step goes only this share of the way to a bound that is further than that share of the
  // variable's size. It costs iterations, and keeps an amplitude from landing on zero by mistake.
  static constexpr double kApproach = 0.9, kNearBound = 0.02;
  // The range of `error`: from the rounding of the normal equations to a column that is just felt.
  static constexpr double kLeastError = 1e-15, kMostError = 1e-3;

  static Real flag() { return every<Real>(1); }
  Real normal(Index i, Index j) const { return at(t_.normal[i * n_ + j]); }
  // For j < i, (j, i) is entry (i, j) of L, and (i, j) that of L D.
  Real& factor(Index i, Index j) const { return at(t_.factor[i * n_ + j]); }
  Real room(Variable& v, Real move) const {
    const Real all = (move < 0 ? at(v.lower) : at(v.upper)) - at(v.x);
    return magnitude(all) > kNearBound * at(v.size) ? kApproach * all : all;
  }

  // A variable is held if it has no effect, or if going downhill to its bound would gain nothing.
  void scale() const {
    for (Variable* v = v_; v < v_ + n_; ++v) {
      const Real descent = -at(v->gradient), norm = at(v->norm);
      const Real gain = descent == 0 ? every<Real>(kInfinity) : descent * room(*v, descent);
      const Real inverse = norm > 0 ? 1 / norm : Real{};
      const Real unit = at(v->unit) = 100 * gain > at(t_.rounding) ? inverse : Real{};
      const Real error = at(t_.precision) * at(t_.terms) * unit / at(v->h);
      at(v->error) = clip(error * error, kLeastError, kMostError);
      const Real doubling = at(t_.size) * unit / greater(magnitude(at(v->x)), at(v->size));
      const Real metric = clip(kCaution * doubling * (1 - at(v->straight)), 1.0, kMostCaution);
      at(v->damping) = at(t_.damping) * metric * metric;
    }
  }

  // A column that depends on those before it is held too.
  void solve_undamped() const {
    for (Index i = 0; i < n_; ++i) {
      Variable& v = v_[i];
      const Real pivot = eliminate(i);
      Real error = at(v.error);
      for (Index j = 0; j < i; ++j) error += factor(j, i) * factor(j, i) * at(v_[j].error);
      at(v.independence) = pivot / error;
      at(v.inverse) = pivot > kIndependent * error ? 1 / pivot : Real{};
      at(v.solution) = -at(v.gradient) * at(v.unit);
    }
    const Real gain = at(t_.newton_gain) = substitute(), tol = at(t_.tol);
    Real settled = flag();
    for (Variable* v = v_; v < v_ + n_; ++v) {
      const Real move = at(v->newton) = at(v->solution) * at(v->unit);
      const Real size = lesser(magnitude(at(v->x)), length(*v, at));
      settled = magnitude(move) <= tol * size ? settled : Real{};
    }
    const Real lost = kEpsilon * at(t_.terms);
    at(t_.converged) = gain <= greater(tol * at(t_.square) / 2, lost * lost) ? flag() : settled;
  }

  // Walks towards the damped step. A variable that meets its bound stays there, and the others set
  // out for the step that is then best. So the model falls all the way.
  void solve_damped() const {
    for (Variable* v = v_; v < v_ + n_; ++v) {
      // Twice the damping, so that two identical terms of a model move apart.
      const Real dependent = greater(2 * at(v->damping), every<Real>(kDependentDamping));
      at(v->damping) = at(v->inverse) > 0 ? at(v->damping) : dependent;
      at(v->step) = Real{}, at(v->free) = at(v->unit) > 0 ? flag() : Real{};
      at(v->solution) = -at(v->gradient) * at(v->unit);
    }
    for (Real walking = at(t_.solving);;) {
      for (Index i = 0; i < n_; ++i) {
        at(v_[i].inverse) = at(v_[i].free) / (magnitude(eliminate(i)) + at(v_[i].damping));
      }
      substitute();
      walking = walk(walking);
      if (!in_any_lane(walking)) break;
      for (Index i = 0; i < n_; ++i) at(v_[i].solution) = descent(i) * at(v_[i].unit);
    }
    Real gain{};
    for (Index i = 0; i < n_; ++i) {
      Real slope = at(v_[i].gradient) + normal(i, i) * at(v_[i].step) / 2;
      for (Index j = 0; j < i; ++j) slope += normal(i, j) * at(v_[j].step);
      gain -= at(v_[i].step) * slope;
    }
    at(t_.gain) = gain;
  }

  // The objective sees every candidate, so one that is not wanted or not finite is x.
  void set_candidate() const {
    for (Variable* v = v_; v < v_ + n_; ++v) {
      const Real x = at(v->x), move = at(t_.converged) > 0 ? at(v->newton) : at(v->step);
      const Real bound = move < 0 ? at(v->lower) : at(v->upper);
      const Real inside = clip(x + move, at(v->lower), at(v->upper));
      const Real to = magnitude(move) >= magnitude(bound - x) ? bound : inside;
      const Real wanted = magnitude(x + move) < kInfinity ? at(t_.solving) : Real{};
      at(v->candidate) = wanted > 0 ? to : x;
    }
    at(t_.solving) = Real{};
  }

  // Makes row i of the factors, and returns its pivot.
  Real eliminate(Index i) const {
    const Real unit = at(v_[i].unit);
    Real pivot = unit > 0 ? flag() : Real{};
    for (Index j = 0; j < i; ++j) {
      Real entry = normal(i, j) * unit * at(v_[j].unit);
      for (Index k = 0; k < j; ++k) entry -= factor(i, k) * factor(k, j);
      const Real ratio = entry * at(v_[j].inverse);
      factor(i, j) = entry, factor(j, i) = ratio;
      pivot -= entry * ratio;
    }
    return pivot;
  }

  // Replaces the right side in `solution`, and returns half its product with the solution.
  Real substitute() const {
    Real product{};
    for (Index i = 0; i < n_; ++i) {
      Real entry = at(v_[i].solution);
      for (Index j = 0; j < i; ++j) entry -= factor(j, i) * at(v_[j].solution);
      at(v_[i].solution) = entry, product += entry * entry * at(v_[i].inverse);
    }
    for (Index i = n_ - 1; i >= 0; --i) {
      Real entry = at(v_[i].solution) * at(v_[i].inverse);
      for (Index j = i + 1; j < n_; ++j) entry -= factor(i, j) * at(v_[j].solution);
      at(v_[i].solution) = entry;
    }
    return product / 2;
  }

  // Minus the slope of the damped model in variable i, after the step so far.
  Real descent(Index i) const {
    Real slope = at(v_[i].gradient) + at(v_[i].damping) * normal(i, i) * at(v_[i].step);
    for (Index j = 0; j < n_; ++j) slope += (j < i ? normal(i, j) : normal(j, i)) * at(v_[j].step);
    return -slope;
  }

  // Adds the solution to the step, as far as the first bound. Flags the lanes that met one.
  Real walk(Real walking) const {
    Real least = flag(), met{};
    for (Variable* v = v_; v < v_ + n_; ++v) {
      const Real move = at(v->solution) *= at(v->unit), left = room(*v, move) - at(v->step);
      at(v->share) = magnitude(move) > magnitude(left) ? magnitude(left / move) : every<Real>(2);
      least = lesser(at(v->share), least);
    }
    for (Variable* v = v_; v < v_ + n_; ++v) {
      const Real move = at(v->solution);
      const Real meets = at(v->share) <= least ? walking * at(v->free) : Real{};
      const Real moved = walking > 0 ? at(v->step) + least * move : at(v->step);
      at(v->step) = meets > 0 ? room(*v, move) : moved;
      at(v->free) -= meets, met = greater(meets, met);
    }
    return met;
  }

  Table& t_;
  const Slice<Real> at;
  Variable* const v_;
  const Index n_;
};

}  // namespace pydfo::detail::fit
