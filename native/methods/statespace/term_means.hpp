#pragma once

#include "methods/statespace/statespace.hpp"

namespace covary::statespace {

// For each summand of the kernel in turn, its posterior mean at every row. The inputs must be sorted, and a
// row may have infinite noise.
Vector termMeans(const Form& form, const Problem& problem);

}  // namespace covary::statespace
