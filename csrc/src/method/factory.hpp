// The list of methods. Each provides two functions:
//
//   make_method         validates the settings, throwing std::invalid_argument, and starts the
//                       method. The problem outlives it, so it may keep the reference.
//   serialize_settings  writes or reads the settings. A function in them cannot be stored: reading
//                       keeps the one that `settings` holds, and fails if it holds none.
#pragma once

#include <memory>

#include "method/method.hpp"

namespace pydfo {

struct Auto;
struct NonCommutative;
struct LBFGS;
struct BarycenterSearch;
struct LeastSquares;

namespace detail {

std::unique_ptr<Method> make_method(const Auto& settings, const Problem& problem);
std::unique_ptr<Method> make_method(const NonCommutative& settings, const Problem& problem);
std::unique_ptr<Method> make_method(const LBFGS& settings, const Problem& problem);
std::unique_ptr<Method> make_method(const BarycenterSearch& settings, const Problem& problem);
std::unique_ptr<Method> make_method(const LeastSquares& settings, const Problem& problem);

void serialize_settings(Archive& archive, Auto& settings);
void serialize_settings(Archive& archive, NonCommutative& settings);
void serialize_settings(Archive& archive, LBFGS& settings);
void serialize_settings(Archive& archive, BarycenterSearch& settings);
void serialize_settings(Archive& archive, LeastSquares& settings);

}  // namespace detail
}  // namespace pydfo
