// The settings of the default method.
#pragma once

namespace pydfo {

// Trust-region steps on a Gaussian-process model of the history, or L-BFGS for many variables. It
// measures whatever it needs, so there is nothing to set beyond the Options of every method.
struct Auto {};

}  // namespace pydfo
