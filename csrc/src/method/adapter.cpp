#include "method/adapter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// A point told stands for one asked if no variable differs by more than this share of its scale.
constexpr double kAlteration = 0.1;
// Requests that are no longer needed are forgotten beyond this many: nobody is answering them.
constexpr Index kMostObsolete = 256;

}  // namespace

void Adapter::open_set(Demand demand) {
  if (!method_) method_ = make_(problem_);
  const PointSet set = method_->ask(demand);
  values_.assign(set.size, kUnanswered);
  stored_.assign(set.points, set.points ? set.points + set.size * problem_.n : nullptr);
  issued_ = 0;
}

PointSet Adapter::ask(Demand demand) {
  if (values_.empty()) open_set(demand);
  const Index n = problem_.n,
              width = static_cast<Index>(std::min<Count>(demand.width, demand.remaining));
  const auto obsolete = [](const Request& request) { return request.slot == kObsolete; };
  for (Index excess = std::count_if(requests_.begin(), requests_.end(), obsolete) - kMostObsolete;
       excess > 0; --excess) {
    requests_.erase(std::find_if(requests_.begin(), requests_.end(), obsolete));
  }

  const Index earlier = static_cast<Index>(requests_.size());
  Index count = 0;
  for (; count < width && issued_ < length(values_); ++count, ++issued_) {
    const double* x = stored_.empty() ? method_->point(issued_) : stored_.data() + issued_ * n;
    Request& request =
        requests_.emplace_back(Request{Vector(x, x + n), issued_, method_->seed(issued_)});
    for (Index i = 0; i < n; ++i)
      request.x[i] = std::clamp(x[i], problem_.lower[i], problem_.upper[i]);
  }
  // With nothing new to ask, ask again for the oldest. The first copy may still answer it.
  const bool waiting = count == 0;
  for (Index k = 0; waiting && k < earlier && count < width; ++k) {
    if (obsolete(requests_[k])) continue;
    requests_.push_back(Request(requests_[k]));
    requests_[k].slot = kObsolete;
    ++count;
  }
  asked_.clear(), asked_seeds_.clear();
  for (auto request = requests_.end() - count; request != requests_.end(); ++request) {
    asked_.insert(asked_.end(), request->x.begin(), request->x.end());
    asked_seeds_.push_back(request->seed);
  }
  return {count, asked_.data()};
}

void Adapter::tell(const Evaluations& set) {
  for (Index k = 0; k * problem_.n < length(asked_); ++k) {
    if (!std::isnan(set[k].value)) learn(asked_.data() + k * problem_.n, set[k]);
  }
}

void Adapter::learn(const double* x, const Evaluation& evaluation) {
  const double value = evaluation.value;
  if (!method_) {
    if (value < start_value_) start_value_ = value, problem_.x0.assign(x, x + problem_.n);
    return;
  }
  // Of equally near requests, one that is still needed comes first.
  Index nearest = -1;
  double least = evaluation.altered ? kAlteration : 0;
  for (Index k = 0; k < static_cast<Index>(requests_.size()); ++k) {
    const Request& request = requests_[k];
    if (request.seed != kNoSeed && request.seed != evaluation.seed) continue;
    double apart = 0;
    for (Index i = 0; i < problem_.n && apart <= least; ++i) {
      apart = std::max(apart, std::abs(x[i] - request.x[i]) / problem_.scale[i]);
    }
    const bool preferred = nearest < 0 || request.slot != kObsolete;
    if (apart < least || (apart == least && preferred)) least = apart, nearest = k;
    if (apart == 0 && request.slot != kObsolete) break;
  }
  if (nearest >= 0) answer(nearest, evaluation);
}

void Adapter::answer(Index request, const Evaluation& evaluation) {
  const Index slot = requests_[request].slot;
  requests_.erase(requests_.begin() + request);
  if (slot == kObsolete) return;
  values_[slot] = evaluation.value;
  if (evaluation.outputs.size() > 0) {
    outputs_.resize(length(values_));
    outputs_.set(slot, evaluation);
  }
  const auto needed = [](const Request& other) { return other.slot != kObsolete; };
  if (issued_ < length(values_) || std::any_of(requests_.begin(), requests_.end(), needed)) return;
  Evaluations set = std::exchange(outputs_, {});
  set.resize(length(values_));
  for (Index k = 0; k < set.size(); ++k) {
    if (std::isnan(set.values()[k])) set.set(k, {values_[k]});
  }
  method_->tell(set);
  values_.clear(), stored_.clear();
  issued_ = 0;
  iterations = method_->iterations, status = method_->status;
}

void Adapter::estimate(Estimate& estimate) const {
  estimate.x = problem_.x0;
  if (method_) method_->estimate(estimate);
}

void Adapter::recall(Samples& samples) const {
  if (method_) method_->recall(samples);
}

void Adapter::serialize(Archive& archive) {
  const Index n = problem_.n;
  bool started = method_ != nullptr;
  archive(started, start_value_);
  archive.fixed(problem_.x0);
  archive.require(all_finite(problem_.x0));
  for (Vector* numbers : {&values_, &stored_, &asked_}) archive.resizable(*numbers);
  archive.bounded(issued_, 0, length(values_));
  requests_.resize(archive.length(static_cast<Index>(requests_.size()), n), {Vector(n), kObsolete});
  bool open = issued_ < length(values_);
  for (Request& request : requests_) {
    archive.fixed(request.x);
    archive.bounded(request.slot, kObsolete, issued_ - 1);
    if (problem_.seeded) archive.bounded(request.seed, kNoSeed, kSeedLimit - 1);
    open |= request.slot != kObsolete;
  }
  archive.require(open == !values_.empty() && (started || !open) && length(asked_) % n == 0);
  asked_seeds_.resize(length(asked_) / n, kNoSeed);
  for (Count& seed : asked_seeds_) {
    if (problem_.seeded) archive.bounded(seed, kNoSeed, kSeedLimit - 1);
  }
  archive.require(stored_.empty() || length(stored_) == n * length(values_));
  if (!started) return;
  if (!method_) method_ = make_(problem_);
  archive.bounded(method_->iterations, 0, kUnlimited / 2);
  method_->serialize(archive);
}

}  // namespace pydfo::detail
