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
      packs_[p].best_point = memory, packs_[p].arrays = memory + n_;
    }
  }

  void fill(Index k, const LaneState& state, tuned::Position position) override {
    Pack& pack = packs_[k / kWidth];
    k %= kWidth;
    const double* next = state.map.fields;
    Map::fields([&](Real& field) { set_lane(field, k, *next++); }, pack.map);
    copy(state.map.arrays, 1, Map::storage(n_), first_in(pack.arrays, k), kWidth);
    pack.map.move_to(position);
    copy(state.best_point.data(), 1, n_, first_in(pack.best_point, k), kWidth);
    set_lane(pack.first, k, state.tally.first), set_lane(pack.best, k, state.tally.best);
    set_lane(pack.latest, k, state.tally.latest), set_lane(pack.best_step, k, -1);
    set_lane(pack.high, k, state.high), set_lane(pack.highs, k, 0);
  }

  // The arrays of `state` have their sizes.
  void read(Index k, LaneState& state) const override {
    const Pack& pack = packs_[k / kWidth];
    k %= kWidth;
    double* next = state.map.fields;
    Map::fields([&](const Real& field) { *next++ = lane(field, k); }, pack.map);
    copy(first_in(pack.arrays, k), kWidth, Map::storage(n_), state.map.arrays, 1);
    copy(first_in(pack.best_point, k), kWidth, n_, state.best_point.data(), 1);
    state.tally.best = lane(pack.best, k), state.tally.latest = lane(pack.latest, k);
    state.tally.best_ticket = static_cast<Count>(lane(pack.best_step, k));
    state.highs = static_cast<Count>(lane(pack.highs, k));
  }

  void write_points(Index count, const Index* rows, Index stride, double* columns) const override {
    const Index packs = (count + kWidth - 1) / kWidth, size = Map::storage(n_) + n_;
    for (Index j = 0, n = n_; j < n; ++j) {
      double* row = columns + rows[j] * stride;
      const Real* entries = packs_->map.point() + j;
      PYDFO_UNROLL
      for (Index p = 0; p < packs; ++p)
        std::memcpy(row + p * kWidth, entries + p * size, sizeof(Real));
    }
  }

  // Each loop does little for a pack, so that the processor can work on several at once.
  PYDFO_FLATTEN bool tell(Index count, Count step, const double* values, double* alerts) override {
    Pack* const end = packs_ + (count + kWidth - 1) / kWidth;
    Real lowest{}, highest{}, any{};
    for (Pack* pack = packs_; pack < end; ++pack, values += kWidth) {
      Real value;
      std::memcpy(&value, values, sizeof(Real));
      pack->value = value = magnitude(value) < kInfinity ? value : every<Real>(kFailed);
      record(*pack, value, static_cast<double>(step));
      lowest = lesser(value, lowest), highest = greater(value, highest);
    }
    if (in_any_lane(greater(highest - kLeastPenalty + 1, Real{}))) {
      for (Pack* pack = packs_; pack < end; ++pack) screen(*pack);
    }
    bool ended = false;
    for (Pack* pack = packs_; pack < end; ++pack) {
      const Real value = pack->value;
      pack->highs += ((value > pack->high) & (value < kFailed)) ? every<Real>(1) : Real{};
      ended = pack->map.tell(value);
    }
    for (Pack* pack = packs_; pack < end; ++pack) {
      const Real alert = ended ? pack->map.finished(has_budget_) : Real{};
      std::memcpy(alerts + (pack - packs_) * kWidth, &alert, sizeof(Real));
      any += alert;
    }
    const bool fallen = in_any_lane(lowest);  // Only a value below zero can have fallen steeply.
    return (fallen && alert_extremes(count, static_cast<double>(step), alerts)) || in_any_lane(any);
  }

  tuned::Position position() const override { return packs_[0].map.position(); }

  void copy_lane(Index from, Index to) override {
    Pack &a = packs_[from / kWidth], &b = packs_[to / kWidth];
    from %= kWidth, to %= kWidth;
    const auto move = [=](const Real& source, Real& target) {
      set_lane(target, to, lane(source, from));
    };
    Map::fields(move, a.map, b.map);
    copy(first_in(a.arrays, from), kWidth, Map::storage(n_), first_in(b.arrays, to), kWidth);
    copy(first_in(a.best_point, from), kWidth, n_, first_in(b.best_point, to), kWidth);
    for (auto field :
         {&Pack::first, &Pack::best, &Pack::latest, &Pack::best_step, &Pack::high, &Pack::highs}) {
      move(a.*field, b.*field);
    }
  }

 private:
  using Map = tuned::Map<Real>;
  static constexpr Index kWidth = sizeof(Real) / sizeof(double);

  struct Pack {
    Pack() = default;
    Real first = every<Real>(kNaN), best = every<Real>(kFailed), latest = every<Real>(kNaN);
    Real best_step{}, high{}, highs{};
    Real value{};  // Being told.
    Real *best_point = nullptr, *arrays = nullptr;
    Map map;
  };

  static double* first_in(Real* array, Index k) { return reinterpret_cast<double*>(array) + k; }

  static void copy(const double* from, Index from_step, Index count, double* to, Index to_step) {
    PYDFO_UNROLL
    for (Index i = 0; i < count; ++i) to[i * to_step] = from[i * from_step];
  }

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
  static void screen(Pack& pack) {
    for (Index k = 0; k < kWidth; ++k) {
      Tally tally;
      tally.first = lane(pack.first, k), tally.best = lane(pack.best, k);
      if (tally.is_penalty(lane(pack.value, k))) set_lane(pack.value, k, kFailed);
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
