// Brings packs of fits and each kind of objective together.
#include <algorithm>
#include <deque>

#include "base/constants.hpp"
#include "batch/crew.hpp"
#include "batch/fit/pack.hpp"

namespace pydfo::detail::fit {
namespace {

// Problems that a thread takes at once, and the fewest takes in its share. More keeps threads off
// each other's pages of the results; fewer shares out the end of a batch more evenly.
constexpr Index kMostTaken = 2048, kTakesPerThread = 16;

// Keeps some packs full from the crew's queue, and takes them through their stages.
class Worker {
 public:
  Worker(const Fits& fits, Crew& crew, Index most_fits)
      : crew_(crew),
        workshop_(fits),
        columns_(std::min(most_fits, kColumns)),
        taken_(std::max<Index>(crew.share(kMostTaken * kTakesPerThread) / kTakesPerThread, 1)) {
    for (Index k = 0; k < std::min(most_fits, fits.size()); k += kColumns) {
      packs_.emplace_back(workshop_);
    }
  }

  // evaluate(packs) tells each of them the residuals that it asked for, or gives up: false.
  template <class Evaluate>
  void run(Evaluate evaluate) {
    crew_.guarded([&] {
      const Index n = workshop_.fits.dimension();
      const auto run_stage = [&](Index stage) {
        bool wanted = false;
        for (Pack& pack : packs_) wanted |= pack.ask(stage).size > 0;
        if (crew_.stop()) return false;
        if (wanted) return evaluate(packs_);
        for (Pack& pack : packs_) pack.tell();
        return true;
      };
      for (refill(); running() > 0 && run_stage(0); refill()) {
        // Most fits end on a trial. Starting others in their place costs a stage, and fills n + 1.
        if ((room() - running()) * (n + 1) > room() && has_next()) continue;
        for (Index stage = 1; stage <= n; ++stage) {
          if (!run_stage(stage)) return;
        }
      }
    });
    for (Pack& pack : packs_) pack.interrupt();
  }

 private:
  Index room() const { return columns_ * static_cast<Index>(packs_.size()); }

  Index running() const {
    Index count = 0;
    for (const Pack& pack : packs_) count += pack.running();
    return count;
  }

  void refill() {
    for (Pack& pack : packs_) {
      while (pack.running() < columns_ && has_next()) pack.start(next_.first++);
    }
  }

  bool has_next() {
    if (next_.first == next_.last && !drained_) next_ = crew_.take(taken_);
    return !(drained_ = next_.first == next_.last);
  }

  Crew& crew_;
  Workshop workshop_;
  const Index columns_, taken_;
  std::deque<Pack> packs_;
  Crew::Range next_;
  bool drained_ = false;
};

void copy_point(const Block& block, Index k, double* x) {
  for (Index i = 0; i < block.x.rows(); ++i) x[i] = block.x(i, k);
}

// Gives a pack a row of m residuals for each column that it asked for, and returns their end.
const double* tell_rows(Pack& pack, const double* rows, Index m) {
  const double* sources[kColumns];
  std::fill_n(sources, kColumns, rows);  // The other columns are ignored.
  for (const Index k : pack.asked()) sources[k] = rows, rows += m;
  double* values = pack.block().values;
  // Four columns at a time keeps their addresses in registers.
  for (Index k = 0; k < kColumns && pack.asked().size > 0; k += 4) {
    for (Index j = 0; j < m; ++j) {
      const double four[] = {sources[k][j], sources[k + 1][j], sources[k + 2][j],
                             sources[k + 3][j]};
      for (Index c = 0; c < 4; ++c) values[j * kColumns + k + c] = four[c];
    }
  }
  pack.tell();
  return rows;
}

}  // namespace

void run(const Fits& fits, const PointResiduals& objective) {
  Crew crew(fits.size(), fits.options());
  crew.run([&] {
    Vector x(fits.dimension()), residuals(fits.m * kColumns);
    Worker(fits, crew, crew.share(kColumns)).run([&](std::deque<Pack>& packs) {
      const Block& block = packs[0].block();
      // A residual that the objective does not set is left out.
      std::fill_n(residuals.begin(), fits.m * packs[0].asked().size, kNaN);
      double* row = residuals.data();
      for (const Index k : packs[0].asked()) {
        if (crew.stop()) return false;
        copy_point(block, k, x.data());
        objective(block.problems[k], x, row);
        row += fits.m;
      }
      tell_rows(packs[0], residuals.data(), fits.m);
      return true;
    });
  });
}

void run(const Fits& fits, const BlockObjective& objective) {
  Crew crew(fits.size(), fits.options());
  crew.run([&] {
    Worker(fits, crew, kColumns).run([&](std::deque<Pack>& packs) {
      objective(packs[0].block());
      packs[0].tell();
      return true;
    });
  });
}

void run(const Fits& fits, Round& round, Index rows) {
  std::vector<Index> running;
  const auto evaluate = [&](std::deque<Pack>& packs) {
    running.clear();
    for (const Pack& pack : packs) {
      for (const Index k : pack.asked()) running.push_back(pack.block().problems[k]);
    }
    double* x = round.points(running);
    for (const Pack& pack : packs) {
      for (const Index k : pack.asked()) copy_point(pack.block(), k, x), x += fits.dimension();
    }
    const double* residuals = round.evaluate();
    for (Pack& pack : packs) residuals = tell_rows(pack, residuals, fits.m);
    round.poll();
    return true;
  };
  if (rows >= fits.size()) fits.check_room(Pack::bytes_per_fit(fits), "pass the readings as data");
  const BatchOptions on_this_thread;
  Crew crew(fits.size(), on_this_thread);
  crew.run([&] { Worker(fits, crew, rows).run(evaluate); });
}

}  // namespace pydfo::detail::fit
