// The whole C++ API.
#pragma once

#include "pydfo/batch.hpp"
#include "pydfo/optimizer.hpp"
