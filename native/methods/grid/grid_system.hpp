// The covariance of the observations, C = W·K·Wᵀ + diag(noise), and its preconditioner. Column i of the
// sparse matrix U whitens observation i given its neighbours, so that A = Uᵀ·C·U is close to the identity.
#pragma once

#include <memory>

#include "linalg/lanczos.hpp"
#include "methods/grid/grid_kernel.hpp"

namespace covary {

// The derivative of a sum of quadratic forms and log determinants, as it is being gathered.
struct GridSlopes {
  Vector power;  // in K, as Toeplitz::addPower keeps it
  Vector noise;
  Vector factor;  // in the entries of U
};

class GridSystem {
 public:
  // `noise` is in the layout's order, and includes any white kernel's.
  GridSystem(std::shared_ptr<const GridLayout> layout, std::shared_ptr<const GridKernel> kernel,
             Vector noise);

  [[nodiscard]] const GridLayout& layout() const { return *layout_; }
  [[nodiscard]] const std::shared_ptr<const GridKernel>& kernel() const { return kernel_; }
  [[nodiscard]] const Vector& noise() const { return noise_; }
  [[nodiscard]] size_t bytes() const;

  // Uᵀ·batch and U·batch.
  [[nodiscard]] Matrix whiten(View batch) const;
  [[nodiscard]] Matrix restore(View batch) const;

  // Solves with A. Since C⁻¹ = U·A⁻¹·Uᵀ, that is preconditioned conjugate gradients for C.
  [[nodiscard]] Lanczos solve(Matrix whitened, double tolerance, bool keepBasis = false) const;

  // log |C| − log |A|
  [[nodiscard]] double preconditionerLogDeterminant() const;

  [[nodiscard]] GridSlopes zeroSlopes() const;
  // Adds the derivative of factor·Σ xᵀ·C·x, and of factor·Σ xᵀ·A·x, over a batch.
  void addFormSlopes(double factor, View batch, GridSlopes& slopes) const;
  void addWhitenedFormSlopes(double factor, View batch, GridSlopes& slopes) const;
  // Adds the derivative of preconditionerLogDeterminant, and passes the slopes in U on to the kernel and the
  // noise. Returns the whole slope in the kernel's lags.
  [[nodiscard]] Vector finishSlopes(GridSlopes& slopes) const;

 private:
  [[nodiscard]] Matrix multiply(View batch) const;
  void factorGroup(size_t point, View block) const;
  void addGroupSlopes(size_t point, View block, const double* factorSlopes, Vector& lags,
                      Vector& noise) const;

  std::shared_ptr<const GridLayout> layout_;
  std::shared_ptr<const GridKernel> kernel_;
  Vector noise_;
  Matrix factor_;  // a column for each point, with an entry for each of its group
};

}  // namespace covary
