#pragma once

namespace pydfo {

struct Auto {};

}  // namespace pydfo
