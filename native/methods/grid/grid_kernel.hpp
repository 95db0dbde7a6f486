#pragma once

#include "covariance/covariance.hpp"
#include "methods/grid/grid_layout.hpp"

namespace covary {

// A stationary kernel on the nodes of a box, held as its values at their lags.
class GridKernel {
 public:
  GridKernel(const Kernel& kernel, const GridAxes& axes, const Box& box);

  [[nodiscard]] const Box& box() const { return box_; }
  [[nodiscard]] const Toeplitz& matrix() const { return matrix_; }
  [[nodiscard]] size_t bytes() const { return lags_.bytes() + values_.bytes() + matrix_.bytes(); }

  // At zero lag, and what white kernels add to that between a point and itself.
  [[nodiscard]] double variance() const { return values_.data[zeroLag()]; }
  [[nodiscard]] double whiteVariance() const { return whiteVariance_; }
  [[nodiscard]] size_t zeroLag() const { return lags_.count() / 2; }
  [[nodiscard]] size_t lagCount() const { return values_.rows; }

  // aᵀ·K·b, and `factor` times its derivative in the lags.
  [[nodiscard]] double between(const Stencil& a, const Stencil& b) const;
  void addLagWeights(const Stencil& a, const Stencil& b, double factor, double* weights) const;

  // The gradient in the kernel's parameters, from those in the lags and in the white variance.
  [[nodiscard]] Vector gradient(const Kernel& kernel, Vector lagWeights, double whiteWeight) const;

  // The length of a step along each axis, in units in which the kernel falls off alike along all.
  [[nodiscard]] Vector stepLengths() const;

 private:
  [[nodiscard]] size_t firstLag(const Stencil& a, const Stencil& b) const;

  Box box_;
  Shape lagShape_;
  Points lags_;
  Points centre_;
  Matrix values_;  // with kLanes to spare, so that any row of an overlap can be read whole
  Toeplitz matrix_;
  double whiteVariance_ = 0;
};

}  // namespace covary
