// Derivatives and noise of a function that the caller evaluates, by ask and tell.
//
//   pydfo::Differentiator work(x);
//   while (!work.done()) work.tell(values_at(work.ask()));
//   const pydfo::JacobianResult result = work.result();
//
// Bad arguments throw std::invalid_argument. gradient.hpp has the same for a callable.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "pydfo/evaluation.hpp"
#include "pydfo/gradient/model.hpp"
#include "pydfo/gradient/options.hpp"

namespace pydfo {

namespace detail::derivative {
class Procedure;
}

// What the classes below have in common. They can be moved, but not copied.
class Sampler {
 public:
  bool done() const;

  // Points to evaluate, one per row, in any order or all at once. Valid until tell() or stop().
  MatrixView ask() const;
  // Their seeds, one for each row; none unless the options are `seeded`.
  const std::vector<int>& seeds() const;

  // The values at those points, point after point. A value that is not finite is a failure.
  void tell(VectorView values);

  // Ends the work, and makes the most of what is known. `values` may answer part of ask(): it then
  // has the full length, with NaN for each of the `unanswered` points.
  void stop(VectorView values = {}, Index unanswered = 0);

  // Sets a function that tell() calls often while it computes. If that throws, the work ends, and
  // result() has what was known by then.
  void set_poll(std::function<void()> poll);

  // Answers every ask() with `fun`, which takes a VectorView and returns a number, or anything
  // with begin() and end() if it has several outputs. Seeded work gives it an int seed as well.
  template <class Function>
  void run(Function&& fun) {
    using Forms = detail::ObjectiveForms<Function>;
    const bool seeded = Forms::takes_seed(!seeds().empty());
    require_seeded(seeded);
    for (Vector values; !done(); values.clear()) {
      const MatrixView points = ask();
      for (Index i = 0; i < points.rows(); ++i) {
        if constexpr (Forms::kSeeded) {
          if (seeded) append(fun(points.row(i), seeds()[i]), values);
        }
        if constexpr (Forms::kPlain) {
          if (!seeded) append(fun(points.row(i)), values);
        }
      }
      tell(values);
    }
  }

 protected:
  explicit Sampler(std::unique_ptr<detail::derivative::Procedure> procedure);
  Sampler(Sampler&&) noexcept;
  Sampler& operator=(Sampler&&) noexcept;
  ~Sampler();

  std::unique_ptr<detail::derivative::Procedure> procedure_;

 private:
  void require_seeded(bool seeded) const;

  template <class Value>
  static void append(const Value& value, Vector& values) {
    if constexpr (std::is_arithmetic_v<Value>) {
      values.push_back(static_cast<double>(value));
    } else if constexpr (std::is_same_v<Value, Evaluation>) {
      values.push_back(value.value);
    } else {
      values.insert(values.end(), value.begin(), value.end());
    }
  }
};

// The derivatives at one point. The first answer, which is for x alone, sets the number of outputs.
class Differentiator : public Sampler {
 public:
  explicit Differentiator(VectorView x, const GradientOptions& options = {});
  JacobianResult result() const;
};

// The noise near one point. Of the options, it reads the scale, step, bounds, budget and seed.
class NoiseEstimator : public Sampler {
 public:
  explicit NoiseEstimator(VectorView x, const GradientOptions& options = {});
  NoiseResult result() const;
};

// The one output of a result. Throws std::domain_error if the result tells of a failure.
GradientResult as_gradient(const JacobianResult& result);

// Gradients of one function at many points. It keeps its evaluations, takes Hessians from a model
// of them, and so settles to about n + 1 evaluations a gradient. `maxfev` limits each gradient.
class GradientEstimator : public Sampler {
 public:
  explicit GradientEstimator(const GradientOptions& options = {}, const ModelSettings& model = {});

  // Begins the gradient at x, and abandons any that is unfinished.
  void start(VectorView x);
  JacobianResult result() const;

  template <class Function>
  GradientResult operator()(Function&& fun, VectorView x) {
    start(x);
    run(fun);
    return as_gradient(result());
  }

  // Adds evaluations that were made elsewhere, one point per row.
  void add(MatrixView points, VectorView values);
  // The history, oldest first. Valid until the next evaluation is told or added.
  MatrixView points() const;
  VectorView values() const;

  // The options, the history and what has been learnt, in a form that later releases read. Of an
  // unfinished gradient only the evaluations are kept, so start() it again after loading. The
  // functions in `model` are not stored, and its `memory` is not read.
  std::string save() const;
  static GradientEstimator load(std::string_view bytes, const ModelSettings& model = {});

 private:
  GradientEstimator(std::in_place_t, std::unique_ptr<detail::derivative::Procedure> procedure);
};

}  // namespace pydfo
