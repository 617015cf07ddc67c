// The whole C++ API.
#pragma once

#include "pydfo/barycenter/estimate.hpp"
#include "pydfo/batch.hpp"
#include "pydfo/gradient/gradient.hpp"
#include "pydfo/maps/generators.hpp"
#include "pydfo/maps/sequences.hpp"
#include "pydfo/optimizer.hpp"
#include "pydfo/residuals/batch.hpp"
#include "pydfo/simplex/global_model.hpp"
#include "pydfo/simplex/sample_set.hpp"
