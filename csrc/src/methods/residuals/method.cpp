// Least squares: which search runs at which size.
#include "method/factory.hpp"
#include "methods/residuals/search.hpp"

namespace pydfo::detail {

std::unique_ptr<Method> make_method(const LeastSquares& settings, const Problem& problem) {
  return std::make_unique<residuals::Search>(Cost(settings), problem);
}

void serialize_settings(Archive& archive, LeastSquares& settings) {
  archive.bounded(settings.loss, Loss::linear, Loss::arctan);
  archive(settings.f_scale);
}

}  // namespace pydfo::detail
