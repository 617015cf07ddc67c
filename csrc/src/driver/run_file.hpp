// Saved runs as bytes: one archive, or a journal that grows by one archive for each save.
#pragma once

#include <string>
#include <string_view>

#include "driver/driver.hpp"

namespace pydfo::detail {

std::string write_run(const Driver& driver);

// Reads any format. Functions in the method's settings come from `functions`, which may be null.
SavedRun read_run(std::string_view bytes, const MethodSettings* functions);
Index read_dimension(std::string_view bytes);
History read_history(std::string_view bytes);

// The bytes of a checkpoint. An update costs the same however long the run, and one that is torn
// leaves all before it readable.
class Journal {
 public:
  explicit Journal(const Driver& driver) : driver_(driver) {}

  // A new file, with the whole run so far.
  std::string start();
  // What to append to it: the evaluations logged since, and the state if that is wanted or if they
  // are not enough to rebuild it.
  std::string update(bool with_state);
  // Whether states that are out of date make up most of the file, so that start() would pay.
  bool overgrown() const;
  // Whether the call has changed, as it does when its constraints have been sized. Only start()
  // will do.
  bool outdated() const { return open_ != driver_.layout().open; }

 private:
  void mark();

  const Driver& driver_;
  Index logged_ = 0;       // At the last save, the size of the driver's log,
  Count evaluated_ = 0;    // the count of its evaluations,
  Driver::Asking asking_;  // and how it had asked.
  bool open_ = false;
  std::size_t file_bytes_ = 0, state_bytes_ = 0, outdated_bytes_ = 0;
};

}  // namespace pydfo::detail
