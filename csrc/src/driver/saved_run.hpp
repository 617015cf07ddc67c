// A run as it is saved: a record that is readable for ever, and a snapshot that may be outgrown.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "driver/constrained.hpp"
#include "driver/evaluation_log.hpp"
#include "driver/final_replication.hpp"
#include "pydfo/options.hpp"

namespace pydfo::detail {

// What the user asked for.
struct Call {
  Vector x0;
  Options options;
  MethodSettings settings;
  Layout layout = {};

  Index dimension() const { return static_cast<Index>(x0.size()); }
  bool fits() const { return std::holds_alternative<LeastSquares>(settings); }
  bool has_outputs() const { return fits() || is_constrained(options.constraints, layout); }
  // A function cannot be stored, so reading keeps any that `settings` holds.
  void serialize(Archive& archive);
  // Reads only as far as the place of the settings in MethodSettings, and returns that.
  static std::size_t read_method_index(Archive& archive);
};

// Bytes that are equal exactly if the settings are, functions apart.
std::string fingerprint(MethodSettings settings);

enum class Phase { searching, replicating, done };

// Whether the method is the one that began the run; or a new one, which has or has not been used.
enum class Lineage { unbroken, replaced, warm_start };

// Facts about a run that hold whatever the method. Points are in all of the user's variables.
struct Record {
  struct Pending {
    Count ticket = 0;
    Vector x;
    bool superseded = false;  // Whether another point was told in its place.
    Count seed = kNoSeed;
  };

  void serialize(Archive& archive, const Call& call);

  Tally tally;
  Vector best_point, best_outputs;
  Count iterations = 0, tickets = 0, in_flight = 0;
  Phase phase = Phase::searching;
  Status status = Status::running;
  bool ended_by_budget = false;
  Lineage lineage = Lineage::unbroken;
  Estimate estimate;
  Evaluations replicates;  // At the estimate, once the search has ended.
  std::vector<Pending> pending;
  Count last_offered = -1;  // The ticket of the point asked for last.
  Samples remembered;       // By the method, where the log is not complete. Repeats are averaged.
};

// Where a pending point's value goes, if not to a place in the method's set: to the final
// replication, or to Method::learn because its set has been closed.
inline constexpr Index kNoSlot = -1, kRepeat = -2, kLate = -3;

// The rest of what it takes to go on exactly. Points are in the free variables.
struct Snapshot {
  // Raise this with any change to the members below, or to what they mean.
  static constexpr Count kVersion = 1;

  void serialize(Archive& archive);

  Vector start;  // The method's own x0.
  Count reserve = 0;
  FinalReplication::Plan replication;
  Evaluations set;  // The open set.
  Vector points;    // Its points, unless the method makes them one by one.
  Index issued = 0, answered = 0;
  std::vector<Index> slots;  // Of the record's pending points.
  bool inherits_estimate = false;
  Count method_iterations = 0;
  Status method_status = Status::running;
  std::string method_version;
  std::string method_state;  // An archive of the kind kMethodKind.
};

inline constexpr std::string_view kMethodKind = "method";

struct State {
  void serialize(Archive& archive, const Call& call);

  Record record;
  std::optional<Snapshot> snapshot;  // Empty if this release cannot read it.
};

struct SavedRun {
  Call call;
  EvaluationLog log;
  State state;
  // Every evaluation that came back after the state was saved, and how many ran at a time.
  EvaluationLog later;
  Index width = 1;
  // For each of them, how often Driver::ask_rolling had been called since the one before.
  std::vector<Count> rolls;
  static constexpr Count kInSets = -1;
};

void serialize_estimate(Archive& archive, Estimate& estimate, Index dimension);
void serialize_status(Archive& archive, Status& status);

}  // namespace pydfo::detail
