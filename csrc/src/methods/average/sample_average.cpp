#include "methods/average/sample_average.hpp"

#include <algorithm>

#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

constexpr Count kIterations = 3;  // In a stage.
constexpr Index kTestSeeds = 6;
// The gain is real if other seeds see this share of it.
constexpr double kConfirmed = 0.6;
constexpr double kGrowth = 1.5;
constexpr Index kLargestPanel = 4096;
// So many idle stages make a claim of success, and end a run with no budget.
constexpr Count kIdleToClaim = 3, kIdleToEnd = 5;

}  // namespace

SampleAverage::SampleAverage(const LBFGS& settings, const Problem& problem)
    : problem_(problem),
      solver_(lbfgs::make_solver(settings, problem)),
      start_(problem.x0),
      end_(problem.x0),
      mean_(problem.x0),
      scatter_(problem.n) {}

PointSet SampleAverage::ask(Demand demand) {
  budgeted_ = demand.remaining != kUnlimited, placed_ = -1;
  if (testing_ || fresh_) seeds_ = demand.seeds;
  if (testing_) return {2 * kTestSeeds};
  if (fresh_) begin_stage(demand.remaining);
  const Index points = solver_->ask(demand).size;
  cost_ += points;
  return {points * size_};
}

// A stage that the budget would cut short is worth less than a smaller one.
void SampleAverage::begin_stage(Count remaining) {
  if (lucky_ > 0) size_ = std::min(static_cast<Index>(std::ceil(kGrowth * size_)), kLargestPanel);
  if (cost_ > 0) size_ = std::clamp<Count>(remaining / cost_, 1, size_);
  stage_began_ = solver_->iterations, cost_ = 0;
  first_value_ = kNaN, fresh_ = false;
}

const double* SampleAverage::point(Index k) {
  if (testing_) return (k % 2 == 0 ? start_ : end_).data();
  if (k / size_ != placed_) point_ = solver_->point(placed_ = k / size_);
  return point_;
}

// A point that fails with any seed has no mean.
void SampleAverage::tell(const Evaluations& set) {
  const Vector& values = set.values();
  if (testing_) return judge_stage(values);
  means_.reset(set.size() / size_);
  for (Index k = 0; k < means_.size(); ++k) {
    double mean = 0;
    for (Index j = 0; j < size_; ++j) mean += values[k * size_ + j] / static_cast<double>(size_);
    means_.set(k, {mean});
  }
  if (!std::isfinite(first_value_)) first_value_ = means_[0].value;
  const Count before = solver_->iterations;
  solver_->tell(means_);
  iterations += solver_->iterations - before;
  if (solver_->status == Status::diverged) return void(status = Status::diverged);
  if (solver_->status != Status::running || solver_->iterations - stage_began_ >= kIterations)
    end_stage();
}

void SampleAverage::end_stage() {
  Estimate own{end_, Vector(problem_.n)};
  solver_->estimate(own);
  end_ = std::move(own.x);
  gain_ = first_value_ - solver_->value();
  testing_ = true;
}

void SampleAverage::judge_stage(const Vector& values) {
  Replicates leads, levels;
  for (Index k = 0; k < kTestSeeds; ++k) {
    leads.add(values[2 * k] - values[2 * k + 1], 0), levels.add(values[2 * k + 1], 0);
  }
  noise_ = levels.deviation();
  const bool real = leads.count() > 0 && gain_ > 0 && leads.mean() > kConfirmed * gain_;
  lucky_ = real ? 0 : lucky_ + 1;
  idle_ = real || gain_ > noise_ ? 0 : idle_ + 1;
  average();
  start_ = end_;
  solver_->rebase();
  testing_ = false, fresh_ = true;
  ++iterations;
  if (!budgeted_ && (idle_ >= kIdleToEnd || size_ == kLargestPanel)) {
    status = idle_ >= kIdleToClaim ? Status::noise_limited : Status::stalled;
  }
}

// The ends of two stages differ by the luck of both their panels.
void SampleAverage::average() {
  const double size = static_cast<double>(size_);
  weight_ = lucky_ > 1 ? weight_ + size : size;
  for (Index i = 0; i < problem_.n; ++i) {
    mean_[i] = std::clamp(mean_[i] + size / weight_ * (end_[i] - mean_[i]), problem_.lower[i],
                          problem_.upper[i]);
    scatter_[i] =
        lucky_ > 1
            ? std::hypot(scatter_[i], (end_[i] - start_[i]) / std::sqrt(1 / size + 1 / last_size_))
            : 0;
  }
  last_size_ = size;
}

void SampleAverage::estimate(Estimate& estimate) const {
  estimate.x = mean_;
  if (lucky_ == 0) {  // While gains are real, the latest point is the best.
    Estimate own{end_, Vector(problem_.n)};
    solver_->estimate(own);
    estimate.x = std::move(own.x);
  }
  estimate.noise = noise_, estimate.noise_freedom = kTestSeeds - 1;
  estimate.randomness = Randomness::random, estimate.binding = true;
  if (idle_ < kIdleToClaim) return;
  estimate.verdict = Status::noise_limited;
  for (Index i = 0; i < problem_.n; ++i) {
    estimate.x_error[i] = scatter_[i] / std::sqrt(static_cast<double>(lucky_ - 1) * weight_);
  }
}

std::string SampleAverage::snapshot_version() const {
  return std::string("sample average 1 by ") + lbfgs::kSnapshotVersion;
}

void SampleAverage::serialize(Archive& archive) {
  archive.bounded(solver_->iterations, 0, kUnlimited / 4);
  archive.bounded(solver_->status, 0, Status::running);
  archive(*solver_, seeds_, fresh_, testing_, budgeted_, first_value_, gain_, noise_, weight_,
          last_size_);
  archive.bounded(size_, 1, kLargestPanel);
  for (Count* count : {&stage_began_, &cost_, &lucky_, &idle_})
    archive.bounded(*count, 0, kUnlimited / 4);
  archive.fixed(start_, end_, mean_, scatter_);
  archive.require(all_finite(start_) && all_finite(end_) && all_finite(mean_));
  if (archive.loading()) placed_ = -1;
}

}  // namespace pydfo::detail
