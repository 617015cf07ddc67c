#pragma once
#include <cstdlib>
#include <cstdio>
inline double tune(const char* name, double value) { const char* s = std::getenv(name); return s ? std::atof(s) : value; }
#define TRACE(...) do { static const bool on = std::getenv("TRACE"); if (on) std::fprintf(stderr, __VA_ARGS__); } while (0)
