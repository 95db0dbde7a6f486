// Picks, at run time, the build of the vectorised routines that suits this processor.
#pragma once

#include <string_view>
#include <vector>

#include "simd/routines.hpp"

namespace covary {

// Best first.
std::vector<const Routines*> supportedRoutines();

const Routines& routines();

// Throws if this processor lacks the named instruction set.
void useInstructionSet(std::string_view name);

}  // namespace covary
