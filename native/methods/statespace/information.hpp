#pragma once

#include "methods/statespace/statespace.hpp"

namespace covary::statespace {

// With v and F each row's error and variance given those before it, Σ (∂v·∂vᵀ/F + ∂F·∂Fᵀ/2F²) estimates the
// expected information (Harvey, 1989). It only guides the optimiser, so differences serve for the
// derivatives.
Vector informationOf(const Kernel& kernel, const Form& form, const Rows& rows, const Wanted& wanted);

}  // namespace covary::statespace
