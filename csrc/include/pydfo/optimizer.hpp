// Minimisation from C++: ask and tell, or hand over a function.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "pydfo/options.hpp"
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

  // The value at the point asked for last. NaN or an infinity reports a failed evaluation.
  void tell(double value);

  // Values at any points, in any order. Auto and BarycenterSearch also take points of your own.
  void tell(VectorView x, double value);
  void tell(MatrixView points, VectorView values);

  bool done() const;
  Vector x() const;        // The estimate so far.
  Matrix pending() const;  // Points asked for and not yet told, one per row.
  Result result() const;

  // The whole state, in the format of Python's checkpoints. A function in the method's settings is
  // not stored, so give those settings again to load it.
  std::string save() const;
  static Optimizer load(std::string_view bytes);
  static Optimizer load(std::string_view bytes, const MethodSettings& method);

 private:
  template <class Objective>
  friend Result minimize(Objective&&, VectorView, const MethodSettings&, const Options&);

  struct Lazy {};  // Allocates when the run needs to, and not for all that it might need.
  Optimizer(Lazy, VectorView x0, const MethodSettings& method, const Options& options);
  explicit Optimizer(std::unique_ptr<detail::Driver> driver);
  const double* first_point();
  const double* next_point(double value);

  std::unique_ptr<detail::Driver> driver_;
};

// The evaluations in a saved run or a checkpoint, which need not be one that could go on here.
History load_history(std::string_view bytes);

// Minimises `objective`, which is called as double(VectorView x) and can be inlined. If it throws,
// so does this; use Optimizer to keep the run in that case.
template <class Objective>
Result minimize(Objective&& objective, VectorView x0, const MethodSettings& method,
                const Options& options) {
  Optimizer optimizer(Optimizer::Lazy{}, x0, method, options);
  for (const double* x = optimizer.first_point(); x;) {
    x = optimizer.next_point(objective(VectorView(x, x0.size())));
  }
  return optimizer.result();
}

template <class Objective>
Result minimize(Objective&& objective, VectorView x0, const MethodSettings& method = Auto{}) {
  return minimize(objective, x0, method, Options{});
}

}  // namespace pydfo
