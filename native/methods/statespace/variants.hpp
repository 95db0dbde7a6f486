// Many filters over one series, side by side in the lanes of a vector. Forecasts are fitted and averaged with
// it.
#pragma once

#include "methods/statespace/statespace.hpp"

namespace covary::statespace {

// For each run, each row's prediction from those before it.
struct Predictions {
  Vector means;
  Vector variances;  // without the noise
};

// A run has its own row of `variants` for the kernel's parameters, its own row of the problem's targets, and
// the noise times its one of `noiseScales`. The runs must share their periods, and the inputs must be sorted.
Predictions predictOneStep(const Problem& problem, const Vector& variants, const Vector& noiseScales);

}  // namespace covary::statespace
