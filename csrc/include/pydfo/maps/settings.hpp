#pragma once

namespace pydfo {

struct NonCommutative {};

}  // namespace pydfo
