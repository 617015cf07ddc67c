// Format 3. What Call and Record write is promised to users, and may only grow with a new format.
#include "driver/saved_run.hpp"

#include "method/factory.hpp"

namespace pydfo::detail {
namespace {

constexpr std::string_view kSnapshotKind = "snapshot";

template <std::size_t K = 0>
MethodSettings default_settings(std::size_t index) {
  if constexpr (K + 1 < std::variant_size_v<MethodSettings>) {
    if (index > K) return default_settings<K + 1>(index);
  }
  return MethodSettings(std::in_place_index<K>);
}

void serialize_problem(Archive& archive, Call& call) {
  Options& options = call.options;
  for (Vector* list : {&call.x0, &options.lower, &options.upper, &options.scale}) {
    archive.resizable(*list);
  }
  archive(options.maxfev, options.tol, options.noise, options.seed, options.history);
  if (archive.version() < 3) return;
  constexpr int kSeeded = 1, kConstrained = 2;
  int flags =
      kSeeded * options.seeded + kConstrained * is_constrained(options.constraints, call.layout);
  archive.bounded(flags, 0, kSeeded + kConstrained);
  options.seeded = flags & kSeeded;
  if (flags & kConstrained) serialize_constraints(archive, options.constraints, call.layout);
}

void serialize_method(Archive& archive, MethodSettings& settings) {
  std::size_t index = settings.index();
  archive.bounded(index, 0, std::variant_size_v<MethodSettings> - 1);
  if (index != settings.index()) settings = default_settings(index);
  std::visit([&](auto& chosen) { serialize_settings(archive, chosen); }, settings);
}

void serialize_point(Archive& archive, Vector& x, Index dimension) {
  x.resize(dimension);
  archive.fixed(x);
}

}  // namespace

void serialize_estimate(Archive& archive, Estimate& estimate, Index dimension) {
  serialize_point(archive, estimate.x, dimension);
  serialize_point(archive, estimate.x_error, dimension);
  archive(estimate.fun, estimate.fun_error, estimate.noise, estimate.noise_freedom,
          estimate.binding, estimate.drift);
  archive.bounded(estimate.randomness, Randomness::unknown, Randomness::random);
  serialize_status(archive, estimate.verdict);
}

void serialize_status(Archive& archive, Status& status) {
  archive.bounded(status, 0, Status::callback);
  archive.require(status <= Status::infeasible || status == Status::callback);
}

void Call::serialize(Archive& archive) {
  serialize_problem(archive, *this);
  serialize_method(archive, settings);
}

std::size_t Call::read_method_index(Archive& archive) {
  Call call;
  std::size_t index = 0;
  serialize_problem(archive, call);
  archive(index);
  return index;
}

std::string fingerprint(MethodSettings settings) {
  Archive archive("settings");
  serialize_method(archive, settings);
  return archive.finish_writing();
}

void Record::serialize(Archive& archive, const Call& call) {
  const Index dimension = call.dimension();
  for (Count* count : {&tally.count, &iterations, &tickets, &in_flight}) {
    archive.bounded(*count, 0, kUnlimited / 2);
  }
  archive(tally.best_ticket, tally.first, tally.best, tally.latest, tally.varied, tally.unbounded);
  serialize_point(archive, best_point, dimension);
  archive.bounded(phase, Phase::searching, Phase::done);
  serialize_status(archive, status);
  archive(ended_by_budget);
  archive.bounded(lineage, Lineage::unbroken, Lineage::warm_start);
  serialize_estimate(archive, estimate, dimension);
  archive(replicates, last_offered);
  pending.resize(archive.length(static_cast<Index>(pending.size()), dimension));
  for (Pending& point : pending) {
    archive(point.ticket, point.superseded);
    archive.bounded(point.seed, kNoSeed, kSeedLimit - 1);
    serialize_point(archive, point.x, dimension);
  }
  if (archive.loading()) remembered = Samples(dimension);
  archive(remembered);
  if (call.has_outputs()) archive.resizable(best_outputs);
}

void Snapshot::serialize(Archive& archive) {
  archive.resizable(start);
  archive(reserve, replication.size, replication.most, replication.issued, set);
  archive.resizable(points);
  archive(issued, answered);
  slots.resize(archive.length(static_cast<Index>(slots.size())));
  for (Index& slot : slots) archive(slot);
  archive(inherits_estimate, method_iterations);
  serialize_status(archive, method_status);
  archive.resizable(method_version);
  archive.resizable(method_state);
}

void State::serialize(Archive& archive, const Call& call) {
  record.serialize(archive, call);
  Count version = Snapshot::kVersion;
  std::string bytes;
  if (!archive.loading()) {
    Archive inner(kSnapshotKind);
    inner(*snapshot);
    bytes = inner.finish_writing();
  }
  archive(version);
  archive.resizable(bytes);
  if (!archive.loading() || version != Snapshot::kVersion) return;
  Archive inner(kSnapshotKind, bytes);
  inner(snapshot.emplace());
  inner.finish_reading();
}

}  // namespace pydfo::detail
