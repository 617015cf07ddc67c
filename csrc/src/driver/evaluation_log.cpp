#include "driver/evaluation_log.hpp"

#include <algorithm>
#include <numeric>

namespace pydfo::detail {

void EvaluationLog::add(const double* x, const Evaluation& evaluation, Count ticket) {
  samples.add(x, evaluation);
  tickets.push_back(ticket);
}

void EvaluationLog::extend(const EvaluationLog& other, Index first) {
  for (Index i = first; i < other.size(); ++i) {
    add(other.samples.point(i), other.samples.evaluation(i), other.tickets[i]);
  }
}

History EvaluationLog::history() const {
  std::vector<Index> order(size());
  std::iota(order.begin(), order.end(), 0);
  if (!std::is_sorted(tickets.begin(), tickets.end())) {
    std::sort(order.begin(), order.end(),
              [&](Index a, Index b) { return tickets[a] < tickets[b]; });
  }
  History sorted{Matrix(size(), samples.dimension()), Vector(size())};
  for (Index row = 0; row < size(); ++row) {
    std::copy_n(samples.point(order[row]), samples.dimension(), &sorted.x(row, 0));
    const Evaluation evaluation = samples.evaluation(order[row]);
    sorted.fun[row] = evaluation.value;
    if (evaluation.seed != kNoSeed) {
      sorted.seed.resize(size(), kNoSeed);
      sorted.seed[row] = static_cast<int>(evaluation.seed);
    }
    if (const Index m = evaluation.outputs.size(); m > 0) {
      if (row == 0) sorted.residuals = Matrix(size(), m);
      std::copy_n(evaluation.outputs.data(), m, &sorted.residuals(row, 0));
    }
    if (!std::isnan(evaluation.error)) {
      sorted.error.resize(size(), kNaN);
      sorted.error[row] = evaluation.error;
    }
  }
  return sorted;
}

void EvaluationLog::serialize(Archive& archive) {
  archive(samples);
  tickets.resize(size());
  for (Count& ticket : tickets) archive(ticket);
}

}  // namespace pydfo::detail
