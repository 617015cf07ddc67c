// The default method: which search runs at which size.
#include "method/adapter.hpp"
#include "method/factory.hpp"
#include "methods/auto/restarts/restarts.hpp"
#include "methods/lbfgs/quasi_newton.hpp"
#include "pydfo/auto/settings.hpp"

namespace pydfo::detail {
namespace {

// The most variables for the local model, whose time per evaluation grows as n^2.
constexpr Index kMostModelled = 64;

}  // namespace

std::unique_ptr<Method> make_method(const Auto&, const Problem& problem) {
  if (problem.n <= kMostModelled) return std::make_unique<automatic::Restarts>(problem);
  const auto make = [](const Problem& moved) { return make_method(LBFGS{}, moved); };
  return std::make_unique<Adapter>(problem, make, lbfgs::kSnapshotVersion);
}

void serialize_settings(Archive&, Auto&) {}

}  // namespace pydfo::detail
