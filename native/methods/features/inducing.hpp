// The choice of inducing points.
#pragma once

#include "covariance/covariance.hpp"

namespace covary {

// Picks `count` candidates, each the one whose variance is largest given those picked before.
std::vector<int32_t> selectByVariance(const Kernel& kernel, const Points& candidates, size_t count);

}  // namespace covary
