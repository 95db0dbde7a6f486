// The average of the observed and the expected information of an exact model (Gilmour, Thompson and Cullis,
// 1995). It stands in for the Hessian of −log p(y), and the O(n³) traces of the two cancel:
//   I(i, j) = ½·vᵢᵀC⁻¹vⱼ, where vᵢ = (∂C/∂θᵢ)·α.
#pragma once

#include "methods/kernel_posterior.hpp"

namespace covary {

// A row and a column for each of the kernel's parameters, then for the noise, then for each coefficient of
// the mean. `basis` has the mean's derivatives in those, each as long as the data; their block is BᵀC⁻¹B.
Vector averageInformation(const KernelPosterior& posterior, const Kernel& kernel, const Points& inputs,
                          const Vector& basis);

}  // namespace covary
