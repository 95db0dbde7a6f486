// What interpolation misses: r(x) = f(x) − w(x)ᵀ·f(nodes). Predictions add its prior covariance, or the error
// bars between the nodes would be too small.
#pragma once

#include "methods/grid/grid_kernel.hpp"

namespace covary {

// Adds the variance of r and, unless `slopes` is empty, its row-major gradient. White kernels are left out.
void addResidualVariances(const Kernel& kernel, const GridAxes& axes, const GridKernel& onGrid,
                          std::span<const Position> queries, Vector& variances, Vector& slopes);

// Adds the covariance of r to a lower triangle.
void addResidualCovariance(const Kernel& kernel, const GridAxes& axes, const GridKernel& onGrid,
                           std::span<const Position> queries, View lower);

}  // namespace covary
