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

  void fill(Index k, const LaneState& state, tuned::Position position) override {
    Pack& pack = packs_[k / kWidth];
    k %= kWidth;
    const double* next = state.map.data();
    Map::fields([&](Real& field) { set_lane(field, k, *next++); }, n_, pack.map);
    pack.map.move_to(position);
    for (Index j = 0; j < n_; ++j) set_lane(pack.best_point[j], k, state.best_point.data()[j]);
    set_lane(pack.first, k, state.tally.first), set_lane(pack.best, k, state.tally.best);
    set_lane(pack.latest, k, state.tally.latest), set_lane(pack.best_step, k, -1);
    set_lane(pack.high, k, state.high), set_lane(pack.highs, k, 0);
  }

  // The vectors of `state` have their sizes.
  void read(Index k, LaneState& state) const override {
    const Pack& pack = packs_[k / kWidth];
    k %= kWidth;
    double* next = state.map.data();
    Map::fields([&](const Real& field) { *next++ = lane(field, k); }, n_, pack.map);
    for (Index j = 0; j < n_; ++j) state.best_point.data()[j] = lane(pack.best_point[j], k);
    state.tally.best = lane(pack.best, k), state.tally.latest = lane(pack.latest, k);
    state.tally.best_ticket = static_cast<Count>(lane(pack.best_step, k));
    state.highs = static_cast<Count>(lane(pack.highs, k));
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

  PYDFO_FLATTEN bool tell(Index count, Count step, const double* values, double* alerts) override {
    Real any{}, lowest{};
    Pack* pack = packs_;
    for (Index k = 0; k < count; k += kWidth, ++pack) {
      Real value;
      std::memcpy(&value, values + k, sizeof(Real));
      value = magnitude(value) < kInfinity ? value : every<Real>(kFailed);
      record(*pack, value, static_cast<double>(step));
      lowest = lesser(value, lowest);
      if (in_any_lane(greater(value - kLeastPenalty + 1, Real{}))) screen(*pack, value);
      pack->highs += ((value > pack->high) & (value < kFailed)) ? every<Real>(1) : Real{};
      const Real alert = pack->map.tell(value) ? pack->map.finished(has_budget_) : Real{};
      std::memcpy(alerts + k, &alert, sizeof(Real));
      any += alert;
    }
    const bool fallen = in_any_lane(lowest);  // Only a value below zero can have fallen steeply.
    return (fallen && alert_extremes(count, static_cast<double>(step), alerts)) || in_any_lane(any);
  }

  tuned::Position position() const override { return packs_[0].map.position(); }

  void copy_lane(Index from, Index to) override {
    Pack &a = packs_[from / kWidth], &b = packs_[to / kWidth];
    const auto copy = [i = from % kWidth, k = to % kWidth](const Real& source, Real& target) {
      set_lane(target, k, lane(source, i));
    };
    Map::fields(copy, n_, a.map, b.map);
    for (Index j = 0; j < n_; ++j) copy(a.best_point[j], b.best_point[j]);
    for (auto field :
         {&Pack::first, &Pack::best, &Pack::latest, &Pack::best_step, &Pack::high, &Pack::highs}) {
      copy(a.*field, b.*field);
    }
  }

 private:
  using Map = tuned::Map<Real>;
  static constexpr Index kWidth = sizeof(Real) / sizeof(double);

  struct Pack {
    Pack() = default;
    Real first = every<Real>(kNaN), best = every<Real>(kFailed), latest = every<Real>(kNaN);
    Real best_step{}, high{}, highs{};
    Real* best_point = nullptr;
    Map map;
  };

  // Tally::record, lane by lane.
  void record(Pack& pack, Real value, double step) const {
    const auto lowest = value < pack.best;
    pack.latest = value < kFailed ? value : pack.latest;
    pack.best = lesser(value, pack.best);
    pack.best_step = lowest ? every<Real>(step) : pack.best_step;
    const Real* point = pack.map.point();
    Real* best_point = pack.best_point;
    for (Index j = 0; j < n_; ++j) best_point[j] = lowest ? point[j] : best_point[j];
  }

  // Gate::record's rule for penalties.
  static void screen(const Pack& pack, Real& value) {
    for (Index k = 0; k < kWidth; ++k) {
      Tally tally;
      tally.first = lane(pack.first, k), tally.best = lane(pack.best, k);
      if (tally.is_penalty(lane(value, k))) set_lane(value, k, kFailed);
    }
  }

  // Alerts the lanes whose new lowest value may show an unbounded objective.
  bool alert_extremes(Index count, double step, double* alerts) const {
    Real any{};
    const Pack* pack = packs_;
    for (Index k = 0; k < count; k += kWidth, ++pack) {
      Real extent{}, alert;
      for (Index j = 0; j < n_; ++j) extent = greater(magnitude(pack->best_point[j]), extent);
      const auto extreme = (extent > Tally::kFarAway) | (pack->best < Tally::kAbyss);
      std::memcpy(&alert, alerts + k, sizeof(Real));
      any += alert = (extreme & (pack->best_step == step)) ? every<Real>(1) : alert;
      std::memcpy(alerts + k, &alert, sizeof(Real));
    }
    return in_any_lane(any);
  }

  Index n_ = 0;
  bool has_budget_ = false;
  // The packs, and then their arrays. The standard containers are compiled without the wide
  // instructions, so they must not see a vector type.
  AlignedDoubles memory_;
  Pack* packs_ = nullptr;
};

}  // namespace pydfo::detail
