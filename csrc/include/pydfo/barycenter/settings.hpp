#pragma once

namespace pydfo {

struct BarycenterSearch {};

}  // namespace pydfo
