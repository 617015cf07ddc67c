// The default method: which search runs at which size.
#include "method/factory.hpp"
#include "methods/auto/lbfgs_adapter.hpp"
#include "methods/auto/restarts/restarts.hpp"
#include "pydfo/auto/settings.hpp"

namespace pydfo::detail {
namespace {

// The most variables for the local model, whose time per evaluation grows as n^2.
constexpr Index kMostModelled = 64;

}  // namespace

std::unique_ptr<Method> make_method(const Auto&, const Problem& problem) {
  if (problem.n > kMostModelled) return std::make_unique<automatic::LbfgsAdapter>(problem);
  return std::make_unique<automatic::Restarts>(problem);
}

void serialize_settings(Archive&, Auto&) {}

}  // namespace pydfo::detail
