// L-BFGS for problems too large for a local model, made to take points it did not ask for.
#pragma once

#include <memory>

#include "method/method.hpp"

namespace pydfo::detail::automatic {

// Values told before the first ask choose the start. After that a point of the user's answers the
// nearest that is out, and a point that stays unanswered is asked for again.
class LbfgsAdapter final : public Method {
 public:
  // Without a `method` it makes plain L-BFGS. One that is given keeps its own start.
  explicit LbfgsAdapter(const Problem& problem, std::unique_ptr<Method> method = nullptr)
      : problem_(problem), method_(std::move(method)) {}

  PointSet ask(Demand demand) override;
  Count seed(Index k) const override { return asked_seeds_[k]; }
  void tell(const Evaluations& set) override;
  bool learns() const override { return true; }
  void learn(const double* x, const Evaluation& evaluation) override;
  bool waits() const override { return issued_ > 0 && values_.size() == std::size_t(issued_); }
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override;
  void recall(Samples& samples) const override;

 private:
  struct Request {
    Vector x;
    Index slot;  // Its place in the open set, or kObsolete.
    Count seed = kNoSeed;
  };
  static constexpr Index kObsolete = -1;

  void open_set(Demand demand);
  void answer(Index request, double value);

  Problem problem_;  // The start may move.
  double start_value_ = kFailed;
  std::unique_ptr<Method> method_;
  Vector values_;  // Of the open set, kUnanswered where missing. Empty between sets.
  Vector stored_;  // Its points, unless the method makes them one by one.
  Index issued_ = 0;
  std::vector<Request> requests_;  // The points that are out, oldest first.
  Vector asked_;
  std::vector<Count> asked_seeds_;
};

}  // namespace pydfo::detail::automatic
