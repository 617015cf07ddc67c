// Which search runs for which problem.
#include "method/adapter.hpp"
#include "method/factory.hpp"
#include "methods/composite/large/differences.hpp"
#include "methods/composite/search.hpp"

namespace pydfo::detail {
namespace {

using namespace composite;

// The most variables for the Gaussian process, whose time per evaluation grows as n^2 or faster.
constexpr Index kMostModelled = 64;

class LargeFit final : public Adapter, public Composite {
 public:
  LargeFit(const Cost& cost, const Problem& problem)
      : Adapter(
            problem,
            [cost](const Problem& moved) {
              return std::make_unique<DifferenceSearch>(cost, moved);
            },
            DifferenceSearch::kVersion) {}

  std::optional<Linearisation> linearise(const Vector& x) const override {
    return method() ? search().linearise(x) : std::nullopt;
  }
  Standing standing() const override { return method() ? search().standing() : Standing{}; }
  bool detects_stall() const override { return true; }
  void serialize(Archive& archive) override { Adapter::serialize(archive), archive(outputs_); }

 private:
  const Composite& search() const { return static_cast<const DifferenceSearch&>(*method()); }
};

}  // namespace

std::unique_ptr<Method> make_method(const LeastSquares& settings, const Problem& problem) {
  if (problem.n > kMostModelled && !problem.constraints)
    return std::make_unique<LargeFit>(Cost(settings), problem);
  return std::make_unique<Search>(Goal(Cost(settings)), problem);
}

std::unique_ptr<Method> composite::make_constrained_search(const Problem& problem) {
  return std::make_unique<Search>(Goal(), problem);
}

void serialize_settings(Archive& archive, LeastSquares& settings) {
  archive.bounded(settings.loss, Loss::linear, Loss::arctan);
  archive(settings.f_scale);
}

}  // namespace pydfo::detail
