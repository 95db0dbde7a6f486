// kLanes Matérn kernels side by side, each with an order and a full metric of its own.
#pragma once

#include "linalg/matrix.hpp"

namespace covary {

constexpr size_t kMostFormTerms = 10;

// k = offset + (1 + linear·u + quadratic·u²)·exp(−u). With s = Σ forms[t]·products[t], where the products are
// those of each pair of a difference's coordinates, u is √s, or s itself in a Gaussian lane.
template <typename Element>
struct LaneKernels {
  size_t terms;
  Element offset[kLanes];
  Element forms[kMostFormTerms][kLanes];
  Element linear[kLanes];
  Element quadratic[kLanes];
  Element isGaussian[kLanes];
};

template <typename Element>
struct LaneRoutines {
  // values[pair·kLanes + lane] = that lane's k(pair). `products` is [kernels.terms, pairs].
  void (*evaluate)(const LaneKernels<Element>& kernels, const Element* products, size_t pairs,
                   Element* values);
  // Cholesky steps on kLanes tall matrices, laid out as in LaneSystem. From row 0, the top square becomes L,
  // with reciprocals on its diagonal, or NaN if it is not positive definite. A row b below it becomes b·L⁻ᵀ.
  void (*eliminateRows)(Element* matrix, size_t stride, size_t columns, size_t firstRow, size_t endRow);
  // For each of `rows` rows of those matrices, Σ entry·value over the columns, and Σ entry².
  void (*sumRows)(const Element* first, const Element* values, size_t stride, size_t columns, size_t rows,
                  Element* products, Element* squares);
};

}  // namespace covary
