// Minimisation from C++: ask and tell, or hand over a function.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "pydfo/evaluation.hpp"
#include "pydfo/options.hpp"
#include "pydfo/residuals/result.hpp"
#include "pydfo/result.hpp"
#include "pydfo/types.hpp"

namespace pydfo {

namespace detail {
class Driver;
}

// A run that the caller steps. A bad argument throws std::invalid_argument, and a call out of turn
// std::logic_error; either leaves the run as it was. Use one optimiser from one thread at a time.
class Optimizer {
 public:
  explicit Optimizer(VectorView x0, const MethodSettings& method = Auto{},
                     const Options& options = {});
  Optimizer(const Optimizer& other);
  Optimizer(Optimizer&& other) noexcept;
  Optimizer& operator=(Optimizer other) noexcept;
  ~Optimizer();

  // The next point to evaluate, valid until the next call of ask or tell. If the method needs the
  // pending values before it can go on, this is a pending point again.
  VectorView ask();

  // At most `k` new points, one per row; none if the method needs the pending values first.
  Matrix ask(Index k);

  // What a seeded run takes in place of those two. They throw std::invalid_argument from the moment
  // that one point and seed have given two values.
  SeededPoint ask_seeded();
  SeededPoints ask_seeded(Index k);

  // The value at the point asked for last. NaN or an infinity reports a failed evaluation.
  void tell(double value);
  void tell(const Evaluation& evaluation);

  // Values at any points, in any order. Auto and BarycenterSearch also take points of your own.
  void tell(VectorView x, double value);
  void tell(MatrixView points, VectorView values);
  // The seed may be left out unless x is pending with several.
  void tell(VectorView x, const Evaluation& evaluation, std::optional<int> seed = std::nullopt);
  void tell(VectorView x, double value, int seed) { tell(x, Evaluation(value), seed); }

  // What the method LeastSquares takes in place of a value.
  void tell(const Residuals& residuals);
  void tell(VectorView x, const Residuals& residuals, std::optional<int> seed = std::nullopt);

  bool done() const;
  Vector x() const;                        // The estimate so far.
  Matrix pending() const;                  // Points asked for and not yet told, one per row.
  std::vector<int> pending_seeds() const;  // Their seeds; empty unless the run is seeded.
  Result result() const;                   // Of a fit, `fun` is the cost.
  LeastSquaresResult least_squares_result() const;

  // The whole state, in the format of Python's checkpoints. A function in the method's settings is
  // not stored, so give those settings again to load it.
  std::string save() const;
  static Optimizer load(std::string_view bytes);
  static Optimizer load(std::string_view bytes, const MethodSettings& method);
  // Nor is the function of exact constraints.
  static Optimizer load(std::string_view bytes, const Constraints& constraints);

 private:
  template <class Objective>
  friend Result minimize(Objective&&, VectorView, const MethodSettings&, const Options&);

  template <class Objective>
  friend LeastSquaresResult least_squares(Objective&&, VectorView, const LeastSquares&,
                                          const Options&);

  struct Lazy {};  // Allocates when the run needs to, and not for all that it might need.
  Optimizer(Lazy, VectorView x0, const MethodSettings& method, const Options& options);
  explicit Optimizer(std::unique_ptr<detail::Driver> driver);
  const double* first_point(bool takes_seed);
  const double* next_point(double value);
  // The same, but it may first call the objective itself, any number of times.
  const double* next_point(double value, double (*call)(void*, const double*), void* objective);
  const double* next_point(const Evaluation& evaluation);
  const double* next_point(const Residuals& residuals);
  const double* next_point(VectorView residuals) { return next_point(Residuals(residuals)); }
  int seed() const;
  template <class Objective>
  void run(Objective& objective, Index n, bool seeded);

  std::unique_ptr<detail::Driver> driver_;
};

// The evaluations in a saved run or a checkpoint, which need not be one that could go on here.
History load_history(std::string_view bytes);

template <class Objective>
void Optimizer::run(Objective& objective, Index n, bool seeded) {
  using Forms = detail::ObjectiveForms<Objective>;
  seeded = Forms::takes_seed(seeded);
  for (const double* x = first_point(seeded); x;) {
    const VectorView point(x, n);
    if constexpr (Forms::kSeeded) {
      if (seeded) x = next_point(objective(point, seed()));
    }
    if constexpr (Forms::kPlain) {
      if constexpr (std::is_same_v<decltype(objective(point)), double>) {
        auto at = [&objective, n](const double* z) { return objective(VectorView(z, n)); };
        const auto call = [](void* f, const double* z) {
          return (*static_cast<decltype(at)*>(f))(z);
        };
        if (!seeded) x = next_point(objective(point), call, &at);
      } else if (!seeded) {
        x = next_point(objective(point));
      }
    }
  }
}

// Minimises `objective`, which is called as double(VectorView x). In a seeded run it is
// double(VectorView x, int seed). It may return an Evaluation. If it throws, so does this; use
// Optimizer to keep the run in that case.
template <class Objective>
Result minimize(Objective&& objective, VectorView x0, const MethodSettings& method,
                const Options& options) {
  Optimizer optimizer(Optimizer::Lazy{}, x0, method, options);
  optimizer.run(objective, x0.size(), options.seeded);
  return optimizer.result();
}

template <class Objective>
Result minimize(Objective&& objective, VectorView x0, const MethodSettings& method = Auto{}) {
  return minimize(objective, x0, method, Options{});
}

// Minimises the cost of the mean residuals. `objective` is called as in minimize(), and returns
// them as Residuals, or in a Vector, an array or the like.
template <class Objective>
LeastSquaresResult least_squares(Objective&& objective, VectorView x0, const LeastSquares& settings,
                                 const Options& options) {
  Optimizer optimizer(Optimizer::Lazy{}, x0, settings, options);
  optimizer.run(objective, x0.size(), options.seeded);
  return optimizer.least_squares_result();
}

template <class Objective>
LeastSquaresResult least_squares(Objective&& objective, VectorView x0,
                                 const LeastSquares& settings = {}) {
  return least_squares(objective, x0, settings, Options{});
}

}  // namespace pydfo
