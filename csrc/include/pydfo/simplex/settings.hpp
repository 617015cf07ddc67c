#pragma once

namespace pydfo {

struct LBFGS {};

}  // namespace pydfo
