// Saving, loading and resuming a run.
#include <algorithm>

#include "base/errors.hpp"
#include "driver/driver.hpp"
#include "method/factory.hpp"
#include "method/problem.hpp"

namespace pydfo::detail {
namespace {

constexpr std::string_view kKind = "run";

template <std::size_t K = 0>
MethodSettings default_settings(std::size_t index) {
  if constexpr (K + 1 < std::variant_size_v<MethodSettings>) {
    if (index > K) return default_settings<K + 1>(index);
  }
  return MethodSettings(std::in_place_index<K>);
}

void serialize_method(Archive& archive, MethodSettings& settings) {
  std::size_t index = settings.index();
  archive.bounded(index, 0, std::variant_size_v<MethodSettings> - 1);
  if (index != settings.index()) settings = default_settings(index);
  std::visit([&](auto& chosen) { serialize_settings(archive, chosen); }, settings);
}

std::string fingerprint(MethodSettings settings) {
  Archive archive(kKind);
  serialize_method(archive, settings);
  return archive.finish_writing();
}

void serialize_status(Archive& archive, Status& status) {
  archive.bounded(status, 0, Status::callback);
  archive.require(status <= Status::interrupted || status == Status::callback);
}

void serialize_estimate(Archive& archive, Estimate& estimate) {
  archive.fixed(estimate.x, estimate.x_error);
  archive(estimate.fun, estimate.fun_error, estimate.noise, estimate.noise_freedom,
          estimate.binding);
  archive.bounded(estimate.randomness, Randomness::unknown, Randomness::random);
  for (double entry : estimate.x) archive.require(std::isfinite(entry));
}

}  // namespace

void Driver::serialize(Archive& archive) {
  gate_.serialize(archive);
  archive.bounded(phase_, Phase::searching, Phase::done);
  serialize_status(archive, status_);
  archive(ended_by_budget_);
  archive.bounded(reserve_, 0, kMostRepeats);
  archive.bounded(in_flight_, 0, options_.maxfev.value_or(kUnlimited / 2) - gate_.count());
  archive.bounded(tickets_, 0, kUnlimited / 2);
  replication_.serialize(archive);
  if (replication_.begun()) serialize_estimate(archive, final_estimate_);
  archive.require(phase_ != Phase::replicating || !replication_.answered());
  serialize_set(archive);
  serialize_pending(archive);
  archive.bounded(method_->iterations, 0, kUnlimited / 2);
  serialize_status(archive, method_->status);
  method_->serialize(archive);
}

void Driver::serialize_set(Archive& archive) {
  set_.size = archive.length(set_.size);
  if (archive.loading()) values_.resize(std::max<Index>(set_.size, values_.size()));
  archive.doubles(values_.data(), set_.size);
  archive.bounded(issued_, 0, set_.size);
  archive.bounded(answered_, 0,
                  done() ? issued_ : std::min(issued_, std::max<Index>(set_.size - 1, 0)));

  bool stored = set_.size > 0 && set_.points != nullptr;
  archive(stored);
  Vector points;
  if (stored && !archive.loading())
    points.assign(set_.points, set_.points + set_.size * problem_.n);
  archive.resizable(points);
  if (!archive.loading()) return;
  archive.require(static_cast<Index>(points.size()) == (stored ? set_.size * problem_.n : 0));
  loaded_points_ = std::move(points);
  set_.points = stored ? loaded_points_.data() : nullptr;
}

// The held point is stored as one more parked point.
void Driver::serialize_pending(Archive& archive) {
  std::vector<Parked> points = parked_;
  Count last = last_offered_;
  if (held_.slot != kNoSlot) {
    points.push_back({held_, Vector(gate_.point(), gate_.point() + dimension())});
    last = held_.ticket;
  }
  archive(last);
  points.resize(archive.length(static_cast<Index>(points.size()), dimension()));
  Index in_set = 0;
  for (Parked& point : points) {
    archive.bounded(point.claim.slot, kRepeat, issued_ - 1);
    archive(point.claim.ticket);
    point.x.resize(dimension());
    archive.fixed(point.x);
    archive.require(point.claim.slot != kNoSlot && gate_.contains(point.x));
    in_set += point.claim.slot >= 0;
    point.offer_again = true;
  }
  if (!archive.loading()) return;
  archive.require(in_set == issued_ - answered_);
  archive.require(method_->learns() || in_flight_ == static_cast<Count>(points.size()));
  parked_ = std::move(points);
  last_offered_ = last;
  // A point that was told in an altered form is not worth evaluating again.
  offer_again_ = std::min<Count>(in_flight_, parked_.size());
  for (std::size_t k = 0; k + offer_again_ < parked_.size(); ++k) parked_[k].offer_again = false;
}

std::string Driver::save() const {
  auto& self =
      const_cast<Driver&>(*this);  // Writing shares its code with reading, and changes nothing.
  Archive archive(kKind);
  archive.resizable(self.x0_);
  serialize_options(archive, self.options_);
  serialize_method(archive, self.settings_);
  self.serialize(archive);
  return archive.finish_writing();
}

std::unique_ptr<Driver> Driver::load(std::string_view bytes, const MethodSettings* functions) {
  Archive archive(kKind, bytes);
  Vector x0;
  Options options;
  MethodSettings settings = functions ? *functions : MethodSettings();
  archive.resizable(x0);
  serialize_options(archive, options);
  serialize_method(archive, settings);
  auto driver = std::make_unique<Driver>(x0, std::move(settings), std::move(options));
  driver->serialize(archive);
  archive.finish_reading();
  driver->room_ = driver->unspent() - driver->reserve_;
  return driver;
}

Index Driver::saved_dimension(std::string_view bytes) { return Archive(kKind, bytes).length(0); }

std::unique_ptr<Driver> Driver::resume(std::string_view bytes, bool any_seed) const {
  std::unique_ptr<Driver> saved = load(bytes, &settings_);
  const Options &ours = options_, &theirs = saved->options_;
  const std::pair<const char*, bool> agreements[] = {
      {"x0", x0_ == saved->x0_},
      {"bounds", ours.lower == theirs.lower && ours.upper == theirs.upper},
      {"method", fingerprint(settings_) == fingerprint(saved->settings_)},
      {"scale", ours.scale == theirs.scale},
      {"noise", ours.noise == theirs.noise},
      {"tol", ours.tol == theirs.tol},
      {"history", ours.history == theirs.history},
      {"rng", any_seed || ours.seed == theirs.seed},
  };
  for (const auto& [name, agrees] : agreements) {
    if (agrees) continue;
    fail("the saved state is from another problem: its ", name, " differs. Repeat the call that ",
         "made it, or use another path");
  }
  if (ours.maxfev != theirs.maxfev) saved->change_budget(ours.maxfev);
  return saved;
}

void Driver::change_budget(std::optional<Count> maxfev) {
  const Count spent = gate_.count() + in_flight_;
  if (maxfev && *maxfev < spent) {
    fail("maxfev is ", *maxfev, ", but the saved run has already spent ", spent, ": raise it");
  }
  set_budget(maxfev);
  if (ended_by_budget_ && room_ > 0) {
    in_flight_ -= std::min<Count>(in_flight_, parked_.size());
    parked_.clear();
    offer_again_ = 0;
    replication_ = FinalReplication();
    phase_ = Phase::searching;
    status_ = Status::running;
    ended_by_budget_ = false;
    set_budget(maxfev);
  }
  settle();
}

}  // namespace pydfo::detail
