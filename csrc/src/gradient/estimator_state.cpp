// How a SequentialEstimator is saved.
//
// The record holds the options and the history, and every later release must read it. What the
// estimator has learnt follows as a snapshot with a version of its own. A release that has outgrown
// that version skips it, and calibrates again at the next gradient.
#include "base/archive.hpp"
#include "gradient/sequential_estimator.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr std::string_view kRecordKind = "gradient", kSnapshotKind = "learnt";
// Raise it when anything in serialize_snapshot changes, or comes to mean something else.
constexpr Count kSnapshotVersion = 1;

struct Record {
  GradientOptions options;
  Index memory = 0;
  Matrix points;  // It has no columns until the number of variables is known.
  Vector values;
  Count snapshot_version = kSnapshotVersion;
  std::string snapshot;

  void serialize(Archive& archive) {
    archive.bounded(options.method, GradientMethod::automatic, GradientMethod::model);
    archive.resizable(options.hessian);
    for (Vector* entries :
         {&options.noise, &options.step, &options.scale, &options.lower, &options.upper}) {
      archive.resizable(*entries);
    }
    constexpr Count kMost = std::numeric_limits<Count>::max();
    Count maxfev = options.maxfev.value_or(0);
    bool limited = options.maxfev.has_value();
    archive(limited, options.seed);
    archive.bounded(maxfev, -kMost, kMost);
    if (limited) options.maxfev = maxfev;
    archive.bounded(memory, 1, kMost);
    archive.resizable(points);
    archive.resizable(values);
    archive(snapshot_version);
    archive.resizable(snapshot);
  }
};

}  // namespace

std::string SequentialEstimator::save() {
  Archive learnt(kSnapshotKind);
  serialize_snapshot(learnt);
  Record record{options_, settings_.memory, {}, {}, kSnapshotVersion, learnt.finish_writing()};
  if (history_) {
    record.points = Matrix(history_->points());
    record.values.assign(history_->values().begin(), history_->values().end());
  }
  Archive archive(kRecordKind);
  archive(record);
  return archive.finish_writing();
}

std::unique_ptr<SequentialEstimator> SequentialEstimator::load(std::string_view bytes,
                                                               ModelSettings settings) {
  Archive archive(kRecordKind, bytes);
  Record record;
  archive(record);
  archive.finish_reading();
  settings.memory = record.memory;
  auto estimator = std::make_unique<SequentialEstimator>(record.options, std::move(settings));
  if (record.points.cols() > 0) estimator->add(record.points, record.values);
  if (record.snapshot_version == kSnapshotVersion) {
    Archive learnt(kSnapshotKind, record.snapshot);
    estimator->serialize_snapshot(learnt);
    learnt.finish_reading();
  }
  return estimator;
}

void SequentialEstimator::serialize_snapshot(Archive& archive) {
  archive(random_, noise_, calibrated_, stretch_, misfit_, model_proven_, shape_.walks);
  for (int* count : {&check_.left, &check_.length, &rest_.left, &rest_.length})
    archive.bounded(*count, 0, 1 << 20);
  archive.bounded(next_axis_, 0, Count{1} << 62);
  archive(checks_, too_short_);
  archive.resizable(adaptive_steps_);
  archive.resizable(shape_.longest);
  archive.resizable(shape_.second);
  archive.resizable(shape_.third);

  const Index n = history_ ? history_->points().cols() : 0;
  const auto fits = [n](const Vector& entries) {
    return entries.empty() || static_cast<Index>(entries.size()) == n;
  };
  archive.require(fits(adaptive_steps_) && fits(shape_.longest));
  archive.require(!shape_.empty() || !calibrated_ || !options_.step.empty());
  for (const Matrix* sizes : {&shape_.second, &shape_.third})
    archive.require(shape_.empty() || (sizes->rows() == 1 && sizes->cols() == n));
}

}  // namespace pydfo::detail::derivative
