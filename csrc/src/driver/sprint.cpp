// The self-tuning map and a plain objective in one loop, with nothing between them. It keeps the
// tally as the gate would, and ends before anything that needs the driver.
#include "driver/driver.hpp"
#include "methods/maps/tuned/map.hpp"
#include "methods/maps/tuned/method.hpp"

namespace pydfo::detail {
namespace {

struct Sprint {
  Tally tally;
  double* best_point;
  Count begun, period = 0, highs = 0;  // As Supervisor::take_back has them.
  Count count = 0;
};

bool may_have_escaped(const double* x, Index n, double value) {
  const auto is_far = [](double entry) { return std::abs(entry) > Tally::kFarAway; };
  return value < Tally::kAbyss || std::any_of(x, x + n, is_far);
}

// Returns a value that it has not counted.
PYDFO_FLATTEN std::optional<double> run(PlainObjective objective, const Driver::Loan& loan,
                                        tuned::Map<double>& map, Index n, Count first_ticket,
                                        Sprint& sprint) {
  auto& method = static_cast<tuned::MovableMap&>(*loan.method);
  Tally& tally = sprint.tally;
  const double* x = map.point();
  Index first = 0, last = n;  // Where x may differ from the best point.
  for (bool goes_on = true; goes_on && sprint.count < loan.until_due;) {
    const double value = objective.call(objective.context, x);
    if (!std::isfinite(value) || tally.is_penalty(value)) return value;
    first = std::min(first, map.first_changed());
    last = std::max(last, map.first_changed() + map.changed());
    if (tally.record(value, first_ticket + sprint.count)) {
      for (Index i = first; i < last; ++i) sprint.best_point[i] = x[i];
      first = n, last = 0;
      goes_on = !tally.fell_steeply() || !may_have_escaped(x, n, value);
    }
    ++sprint.count, ++sprint.begun, sprint.highs += value > loan.high;
    if (!map.tell(value)) continue;
    method.end_sweep();
    sprint.period = std::exchange(sprint.begun, 0);
    goes_on &= method.status == Status::running &&
               sprint.count < std::min(loan.until_look, loan.until_last_call - sprint.period);
  }
  return {};
}

}  // namespace

Count Driver::sprint(PlainObjective objective, Count most) {
  Loan loan = lend();
  if (!loan.method) return 0;
  loan.until_due = std::min(loan.until_due, most);
  auto& map = static_cast<tuned::MovableMap&>(*loan.method).lend(options_.maxfev.has_value());
  sprint_best_ = gate_.best_point();
  Sprint sprint{gate_.tally(), sprint_best_.data(), loan.begun};
  const auto end = [&] {
    if (sprint.count == 0) return;
    take_back(sprint.tally, sprint.best_point, sprint.highs, sprint.begun, sprint.period);
  };
  std::optional<double> untold;
  try {
    untold = run(objective, loan, map, problem_.n, tickets_, sprint);
  } catch (...) {
    end();
    throw;
  }
  end();
  if (!untold || !ask_fresh()) return sprint.count;
  tell(objective.latest ? *objective.latest : Evaluation{*untold});
  return sprint.count + 1;
}

}  // namespace pydfo::detail
