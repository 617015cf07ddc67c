// Makes a method that needs its sets whole take points that it did not ask for.
#pragma once

#include <functional>
#include <memory>

#include "method/method.hpp"

namespace pydfo::detail {

// Values told before the first ask choose the start. After that a point of the user's answers the
// nearest that is out, and a point that stays unanswered is asked for again.
class Adapter : public Method {
 public:
  using Maker = std::function<std::unique_ptr<Method>(const Problem&)>;

  // `version` is that of the snapshots of what `make` makes.
  Adapter(const Problem& problem, Maker make, std::string version)
      : problem_(problem), make_(std::move(make)), version_(std::move(version)) {}
  // A method that is given keeps its own start.
  Adapter(const Problem& problem, std::unique_ptr<Method> method)
      : problem_(problem), version_(method->snapshot_version()), method_(std::move(method)) {}

  PointSet ask(Demand demand) override;
  Count seed(Index k) const override { return asked_seeds_[k]; }
  void tell(const Evaluations& set) override;
  bool learns() const override { return true; }
  void learn(const double* x, const Evaluation& evaluation) override;
  bool waits() const override { return issued_ > 0 && values_.size() == std::size_t(issued_); }
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override { return "adapter 1 to " + version_; }
  void recall(Samples& samples) const override;

 protected:
  const Method* method() const { return method_.get(); }  // Null until the first ask.
  Evaluations outputs_;  // Those of the open set, if it has any. They are not in the snapshot.

 private:
  struct Request {
    Vector x;
    Index slot;  // Its place in the open set, or kObsolete.
    Count seed = kNoSeed;
  };
  static constexpr Index kObsolete = -1;

  void open_set(Demand demand);
  void answer(Index request, const Evaluation& evaluation);

  Problem problem_;  // The start may move.
  Maker make_;
  std::string version_;
  double start_value_ = kFailed;
  std::unique_ptr<Method> method_;
  Vector values_;  // Of the open set, kUnanswered where missing. Empty between sets.
  Vector stored_;  // Its points, unless the method makes them one by one.
  Index issued_ = 0;
  std::vector<Request> requests_;  // The points that are out, oldest first.
  Vector asked_;
  std::vector<Count> asked_seeds_;
};

}  // namespace pydfo::detail
