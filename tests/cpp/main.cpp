// Runs every case, or those whose name contains the first argument.
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <new>
#include <utility>
#include <vector>

#include "check.hpp"

namespace {

std::atomic<std::int64_t> allocation_count{0};
int broken_claims = 0;

auto& cases() {
  static std::vector<std::pair<const char*, void (*)()>> all;
  return all;
}

}  // namespace

// Eigen allocates with malloc, so counting there sees more. A sanitizer needs malloc for itself.
#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__) && !defined(__clang__)
extern "C" void* __libc_malloc(std::size_t size);
extern "C" void* malloc(std::size_t size) noexcept {
  ++allocation_count;
  return __libc_malloc(size);
}
#else
[[gnu::noinline]] void* operator new(std::size_t size) {
  ++allocation_count;
  if (void* memory = std::malloc(size)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t&) noexcept {
  ++allocation_count;
  return std::malloc(size);
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }
#endif

int check::add_case(const char* name, void (*body)()) {
  cases().emplace_back(name, body);
  return 0;
}

void check::record(bool holds, const char* claim, const char* file, int line) {
  if (holds) return;
  ++broken_claims;
  std::printf("%s:%d: does not hold: %s\n", file, line, claim);
}

std::int64_t check::allocations() { return allocation_count; }

int main(int argc, char** argv) {
  int passed = 0, failed = 0;
  for (const auto& [name, body] : cases()) {
    if (argc > 1 && !std::strstr(name, argv[1])) continue;
    broken_claims = 0;
    try {
      body();
    } catch (const std::exception& error) {
      check::record(false, error.what(), "exception", 0);
    }
    if (broken_claims) std::printf("FAILED: %s\n", name);
    ++(broken_claims ? failed : passed);
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed || !passed;
}
