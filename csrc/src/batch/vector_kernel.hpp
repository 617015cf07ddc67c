// LaneKernel for one vector type. It is compiled once per instruction set: see tuned/lanes.hpp.
#pragma once

#include <algorithm>
#include <cstring>

#include "batch/lane_kernel.hpp"
#include "methods/maps/tuned/map.hpp"

namespace pydfo::detail {

template <class Real>
class VectorKernel final : public LaneKernel {
 public:
  void reset(const tuned::Rules& rules, Index count, bool has_budget) override {
    n_ = rules.n;
    has_budget_ = has_budget;
    told_ = 0;
    const Index packs = (count + kWidth - 1) / kWidth, size = Map::storage(n_) + n_;
    memory_.reserve(packs * (sizeof(Pack) / sizeof(double) + size * kWidth));
    packs_ = reinterpret_cast<Pack*>(memory_.data());
    for (Index p = 0; p < packs; ++p) {
      Real* memory = reinterpret_cast<Real*>(packs_ + packs) + p * size;
      new (packs_ + p) Pack();
      packs_[p].map.reset(rules, memory + n_);
      packs_[p].best_point = memory;
    }
  }

  void place(Index k, const Problem& problem) override {
    Pack& pack = packs_[k / kWidth];
    pack.map.place(k % kWidth, problem);
    for (Index j = 0; j < n_; ++j) set_lane(pack.best_point[j], k % kWidth, problem.x0[j]);
  }

  void write_points(Index count, const Index* rows, Index stride, double* columns) const override {
    for (Index j = 0; j < n_; ++j) {
      double* row = columns + rows[j] * stride;
      const Pack* pack = packs_;
      for (Index k = 0; k < count; k += kWidth, ++pack) {
        std::memcpy(row + k, pack->map.point() + j, sizeof(Real));
      }
    }
  }

  PYDFO_FLATTEN bool tell(Index count, const double* values, double* alerts) override {
    const auto ticket = static_cast<double>(told_++);
    const bool may_be_barren = told_ >= Tally::earliest_verdict(n_);
    const bool may_stall = !has_budget_ && told_ >= Tally::earliest_stall(n_);
    Real any{}, lowest{};
    Pack* pack = packs_;
    for (Index k = 0; k < count; k += kWidth, ++pack) {
      Real value;
      std::memcpy(&value, values + k, sizeof(Real));
      value = magnitude(value) < kInfinity ? value : every<Real>(kFailed);
      record(*pack, value, ticket);
      lowest = lesser(value, lowest);
      Real alert{};
      if (may_be_barren) alert += 1 - pack->varied;
      if (may_stall) alert += 1;
      if (pack->map.tell(value)) alert += pack->finished = pack->map.finished(has_budget_);
      std::memcpy(alerts + k, &alert, sizeof(Real));
      any += alert;
    }
    const bool fallen = in_any_lane(lowest);  // Only a value below zero can have fallen steeply.
    return (fallen && alert_extremes(count, ticket, alerts)) || in_any_lane(any);
  }

  Count sweeps() const override { return packs_[0].map.sweeps(); }

  Status status(Index k) const override {
    const Pack& pack = packs_[k / kWidth];
    return lane(pack.finished, k % kWidth) != 0 ? pack.map.verdict(k % kWidth) : Status::running;
  }

  void estimate(Index k, Estimate& estimate) const override {
    packs_[k / kWidth].map.estimate(k % kWidth, estimate);
  }

  void read_tally(Index k, Tally& tally, double* best_point) const override {
    const Pack& pack = packs_[k / kWidth];
    k %= kWidth;
    tally.count = told_;
    tally.best_ticket = static_cast<Count>(lane(pack.best_ticket, k));
    tally.first = lane(pack.first, k);
    tally.best = lane(pack.best, k);
    tally.latest = lane(pack.latest, k);
    tally.varied = lane(pack.varied, k) != 0;
    for (Index j = 0; j < n_; ++j) best_point[j] = lane(pack.best_point[j], k);
  }

  void copy_lane(Index from, Index to) override {
    Pack &a = packs_[from / kWidth], &b = packs_[to / kWidth];
    const auto copy = [i = from % kWidth, k = to % kWidth](const Real& source, Real& target) {
      set_lane(target, k, lane(source, i));
    };
    Map::fields(copy, n_, a.map, b.map);
    for (Index j = 0; j < n_; ++j) copy(a.best_point[j], b.best_point[j]);
    for (auto field : {&Pack::first, &Pack::best, &Pack::latest, &Pack::varied, &Pack::best_ticket,
                       &Pack::finished}) {
      copy(a.*field, b.*field);
    }
  }

 private:
  using Map = tuned::Map<Real>;
  static constexpr Index kWidth = sizeof(Real) / sizeof(double);

  struct Pack {
    Real first = every<Real>(kNaN), best = every<Real>(kFailed), latest = every<Real>(kNaN);
    Real varied{}, best_ticket{};  // With those above, as in Tally.
    Real finished{};
    Real* best_point = nullptr;
    Map map;
  };

  static bool in_any_lane(Real x) {
    bool nonzero = false;
    for (Index k = 0; k < kWidth; ++k) nonzero |= lane(x, k) != 0;
    return nonzero;
  }

  // Tally::record, lane by lane.
  void record(Pack& pack, Real value, double ticket) const {
    const auto finite = value < kFailed, begun = pack.best < kFailed, lowest = value < pack.best;
    pack.varied = (finite & begun & (value != pack.latest)) ? every<Real>(1) : pack.varied;
    pack.latest = finite ? value : pack.latest;
    pack.first = begun ? pack.first : pack.latest;
    pack.best = lesser(value, pack.best);
    pack.best_ticket = lowest ? every<Real>(ticket) : pack.best_ticket;
    const Real* point = pack.map.point();
    Real* best_point = pack.best_point;
    for (Index j = 0; j < n_; ++j) best_point[j] = lowest ? point[j] : best_point[j];
  }

  // Alerts the lanes whose new lowest value may show an unbounded objective.
  bool alert_extremes(Index count, double ticket, double* alerts) const {
    Real any{};
    const Pack* pack = packs_;
    for (Index k = 0; k < count; k += kWidth, ++pack) {
      Real extent{}, alert;
      for (Index j = 0; j < n_; ++j) extent = greater(magnitude(pack->best_point[j]), extent);
      const auto extreme = (extent > Tally::kFarAway) | (pack->best < Tally::kAbyss);
      std::memcpy(&alert, alerts + k, sizeof(Real));
      any += alert = (extreme & (pack->best_ticket == ticket)) ? every<Real>(1) : alert;
      std::memcpy(alerts + k, &alert, sizeof(Real));
    }
    return in_any_lane(any);
  }

  Index n_ = 0;
  bool has_budget_ = false;
  Count told_ = 0;
  // The packs, and then their arrays. The standard containers are compiled without the wide
  // instructions, so they must not see a vector type.
  AlignedDoubles memory_;
  Pack* packs_ = nullptr;
};

}  // namespace pydfo::detail
