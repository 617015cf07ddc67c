#include "driver/run_file.hpp"

#include <algorithm>

#include "driver/legacy/run.hpp"

namespace pydfo::detail {
namespace {

// A run stands alone. A journal has the same contents, and updates may follow it.
constexpr std::string_view kRun = "run", kJournal = "journal", kUpdate = "update";
constexpr std::string_view kState = "state";
// A journal may waste this many bytes in any case: more is rewritten less often.
constexpr std::size_t kLeastWaste = 1 << 16;

std::string write_state(const Driver& driver) {
  Archive archive(kState);
  driver.state().serialize(archive, driver.call());
  return archive.finish_writing();
}

std::string write_whole(std::string_view kind, const Driver& driver, std::string state) {
  Archive archive(kind);
  Call call = driver.call();
  // Writing shares its code with reading, and changes nothing.
  archive(call, const_cast<EvaluationLog&>(driver.log()));
  archive.resizable(state);
  return archive.finish_writing();
}

// Opens the first archive, and leaves in `bytes` what follows it.
Archive open_first(std::string_view& bytes) {
  const bool journal = Archive::kind_of(bytes) == kJournal;
  const std::string_view intact = journal ? Archive::leading(bytes) : std::string_view();
  Archive archive(journal ? kJournal : kRun, intact.empty() ? bytes : intact);
  bytes.remove_prefix(intact.empty() ? bytes.size() : intact.size());
  return archive;
}

// Leaves the latest state in `state`. Whatever is broken at the very end is a torn write.
void read_updates(std::string_view bytes, SavedRun& run, std::string& state) {
  for (std::string_view next; !(next = Archive::leading(bytes)).empty();) {
    bytes.remove_prefix(next.size());
    Archive archive(kUpdate, next);
    EvaluationLog fresh(run.call.dimension());
    std::string newer;
    archive.bounded(run.width, 1, kUnlimited / 2);
    Count rolls = 0;
    archive.bounded(rolls, SavedRun::kInSets, kUnlimited);
    archive(fresh);
    archive.resizable(newer);
    archive.finish_reading();
    run.later.extend(fresh);
    run.rolls.resize(run.later.size(), rolls);
    if (newer.empty()) continue;
    state = std::move(newer);
    run.log.extend(run.later);
    run.later = EvaluationLog(run.call.dimension());
    run.rolls.clear();
  }
  require_intact(!Archive::any_intact(bytes, kUpdate));
}

// Settings in which every function is present, for reading a run that is not going to go on.
MethodSettings stand_ins(std::string_view bytes) {
  Archive archive = open_first(bytes);
  if (Call::read_method_index(archive) == MethodSettings(LBFGS()).index()) {
    LBFGS settings;
    settings.hessian = [](VectorView) { return Matrix(); };
    return settings;
  }
  NonCommutative settings;
  maps::Generators& generators = settings.generators.emplace();
  generators.f = generators.g = generators.r = [](double) { return kNaN; };
  return settings;
}

}  // namespace

std::string write_run(const Driver& driver) {
  return write_whole(kRun, driver, write_state(driver));
}

SavedRun read_run(std::string_view bytes, const MethodSettings* functions) {
  Archive archive = open_first(bytes);
  SavedRun run;
  if (functions) run.call.settings = *functions;
  archive(run.call);
  run.log = run.later = EvaluationLog(run.call.dimension());
  if (archive.version() <= legacy::kLastVersion) return legacy::read_run(archive, std::move(run));

  std::string state;
  archive(run.log);
  archive.resizable(state);
  archive.finish_reading();
  read_updates(bytes, run, state);
  Archive latest(kState, state);
  run.state.serialize(latest, run.call);
  latest.finish_reading();
  return run;
}

Index read_dimension(std::string_view bytes) { return open_first(bytes).length(0); }

History read_history(std::string_view bytes) {
  const MethodSettings functions = stand_ins(bytes);
  SavedRun run = read_run(bytes, &functions);
  run.log.extend(run.later);
  const Samples& remembered = run.state.record.remembered;
  for (Index i = 0, size = run.log.size() > 0 ? 0 : remembered.size(); i < size; ++i) {
    run.log.add(remembered.point(i), remembered.evaluation(i), i);
  }
  History history = run.log.history();
  sort_outputs(run.call.options.constraints, run.call.fits(), history);
  return history;
}

void Journal::mark() {
  logged_ = driver_.log().size(), evaluated_ = driver_.evaluations(), asking_ = driver_.asking();
}

std::string Journal::start() {
  std::string state = write_state(driver_);
  state_bytes_ = state.size(), outdated_bytes_ = 0;
  std::string bytes = write_whole(kJournal, driver_, std::move(state));
  file_bytes_ = bytes.size(), open_ = driver_.layout().open;
  mark();
  return bytes;
}

std::string Journal::update(bool with_state) {
  EvaluationLog fresh(driver_.dimension());
  fresh.extend(driver_.log(), logged_);
  std::string state;
  Driver::Asking asking = driver_.asking();
  Count rolls = asking.rolling ? asking.rolls - asking_.rolls : SavedRun::kInSets;
  const bool can_replay = fresh.size() == driver_.evaluations() - evaluated_ &&
                          asking.changes == asking_.changes &&
                          (!asking.rolling || fresh.size() == 1);
  if (with_state || !can_replay) {
    state = write_state(driver_);
    outdated_bytes_ += std::exchange(state_bytes_, state.size());
  }
  Archive archive(kUpdate);
  archive(asking.width, rolls, fresh);
  archive.resizable(state);
  std::string bytes = archive.finish_writing();
  file_bytes_ += bytes.size();
  mark();
  return bytes;
}

bool Journal::overgrown() const { return outdated_bytes_ > std::max(file_bytes_ / 2, kLeastWaste); }

}  // namespace pydfo::detail
