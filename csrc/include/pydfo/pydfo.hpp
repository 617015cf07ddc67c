// The whole C++ API.
#pragma once

#include "pydfo/optimizer.hpp"
