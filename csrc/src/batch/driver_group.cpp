#include <algorithm>

#include "batch/group.hpp"
#include "driver/driver.hpp"

namespace pydfo::detail {
namespace {

class DriverGroup final : public Group {
 public:
  explicit DriverGroup(Problems& problems) : Group(problems) {}

  bool start(Index first, Index count) override {
    for (Index problem = first; problem < first + count; ++problem) {
      problems_.load(problem, setup_);
      drivers_.push_back(std::make_unique<Driver>(setup_.x0, problems_.method(), setup_.options));
      members_.push_back(problem);
    }
    columns_.reserve(count * problems_.dimension());
    values_.reserve(count);
    ++reorderings_;
    ask();
    return true;
  }

  void tell() override {
    for (Index k = 0; k < size(); ++k) drivers_[k]->tell(values_[k]);
    ask();
  }

  void interrupt(Index keep) override {
    while (size() > keep) {
      drivers_.back()->stop(Status::interrupted);
      retire_last();
    }
  }

 private:
  void ask() {
    asked_.resize(size());
    for (Index k = size() - 1; k >= 0; --k) {
      if ((asked_[k] = drivers_[k]->ask_fresh())) continue;
      asked_[k] = asked_[size() - 1];
      std::swap(drivers_[k], drivers_.back());
      std::swap(members_[k], members_.back());
      retire_last();
    }
    const Index n = problems_.dimension();
    for (Index k = 0; k < size(); ++k) {
      for (Index i = 0; i < n; ++i) columns_[i * size() + k] = asked_[k][i];
    }
  }

  void retire_last() {
    const Result one = drivers_.back()->result();
    const Index problem = members_.back();
    BatchResult& all = problems_.result;
    std::copy(one.x.begin(), one.x.end(), &all.x(problem, 0));
    std::copy(one.x_error.begin(), one.x_error.end(), &all.x_error(problem, 0));
    all.fun[problem] = one.fun;
    all.fun_error[problem] = one.fun_error;
    all.noise[problem] = one.noise;
    all.nfev[problem] = one.nfev;
    all.nit[problem] = one.nit;
    all.status[problem] = one.status;
    drivers_.pop_back();
    members_.pop_back();
    ++reorderings_;
  }

  Setup setup_;
  std::vector<std::unique_ptr<Driver>> drivers_;
  std::vector<const double*> asked_;
};

}  // namespace

std::unique_ptr<Group> make_driver_group(Problems& problems) {
  return std::make_unique<DriverGroup>(problems);
}

}  // namespace pydfo::detail
