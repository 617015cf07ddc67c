// The few macros the C++ tests need, so that they build with nothing but the library.
#pragma once

#include <cmath>
#include <cstdint>

namespace check {

int add_case(const char* name, void (*body)());
void record(bool holds, const char* claim, const char* file, int line);

// How many times the process has called operator new or, where that can be seen, malloc.
std::int64_t allocations();

}  // namespace check

#define CHECK_JOIN_(a, b) a##b
#define CHECK_CASE_(name, line)                                 \
  static void CHECK_JOIN_(case_, line)();                       \
  [[maybe_unused]] static const int CHECK_JOIN_(added_, line) = \
      check::add_case(name, CHECK_JOIN_(case_, line));          \
  static void CHECK_JOIN_(case_, line)()

#define TEST_CASE(name) CHECK_CASE_(name, __LINE__)
#define CHECK(...) check::record(static_cast<bool>(__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
#define CHECK_NEAR(a, b, tolerance) CHECK(std::abs((a) - (b)) <= (tolerance))
#define CHECK_THROWS_AS(expression, Error)                                    \
  do {                                                                        \
    bool thrown = false;                                                      \
    try {                                                                     \
      static_cast<void>(expression);                                          \
    } catch (const Error&) {                                                  \
      thrown = true;                                                          \
    }                                                                         \
    check::record(thrown, #expression " throws " #Error, __FILE__, __LINE__); \
  } while (false)
