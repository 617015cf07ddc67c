#include "driver/verdict/schedule.hpp"

namespace pydfo::detail {
namespace {

// The first look comes after this many evaluations per variable, and each later one at this many
// times the leg's age. Earlier looks notice trouble sooner, and cost more where there is none.
constexpr double kFirstLook = 25;
constexpr double kLookRatio = 1.6;

}  // namespace

void Schedule::begin_leg() {
  leg_began_ = iteration_began_ = spent_;
  next_look_ = spent_ + static_cast<Count>(kFirstLook * unit_);
  looks_ = 0, last_called_ = false;
}

bool Schedule::take_look() {
  if (spent_ < next_look_) return false;
  next_look_ = leg_began_ + static_cast<Count>(kLookRatio * (spent_ - leg_began_));
  ++looks_;
  return true;
}

double Schedule::budget() const { return budgeted() ? spent_ + remaining_ : 4.0 * spent_; }

void Schedule::serialize(Archive& archive) {
  for (Count* count : {&spent_, &leg_began_, &iteration_began_, &next_look_, &looks_}) {
    archive.bounded(*count, 0, kUnlimited / 4);
  }
  archive.bounded(remaining_, 0, kUnlimited);
  archive(last_called_);
}

}  // namespace pydfo::detail
