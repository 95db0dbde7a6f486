// kLanes Matérn kernels side by side, each with an order and a full metric of its own.
#pragma once

#include "linalg/matrix.hpp"

namespace covary {

// k = offset + (1 + linear·u + quadratic·u²)·exp(−u). With s = Σ forms[t]·products[t], where the products are
// those of each pair of a difference's coordinates, u is √s, or s itself in a Gaussian lane.
struct LaneKernels {
  static constexpr size_t kMostTerms = 10;

  size_t terms;
  double offset;
  double forms[kMostTerms][kLanes];
  double linear[kLanes];
  double quadratic[kLanes];
  double isGaussian[kLanes];
};

}  // namespace covary
