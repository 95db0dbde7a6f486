// Conjugate gradients for a batch of right-hand sides, and the Lanczos quadrature that comes with them.
#pragma once

#include <functional>

#include "linalg/batch.hpp"

namespace covary {

// Returns A·batch, for a positive definite A.
using BatchOperator = std::function<Matrix(View)>;

// Solves A·x = b. The normalised residuals are the Lanczos vectors Q, and T = Qᵀ·A·Q is tridiagonal.
class Lanczos {
 public:
  // Throws unless every residual falls to `tolerance` times its right-hand side. `keepBasis` spends memory,
  // up to a limit, to spare `logDerivative` a second pass.
  Lanczos(BatchOperator multiply, Matrix rightSides, double tolerance, bool keepBasis = false);

  [[nodiscard]] View rightSides() const { return rightSides_; }
  [[nodiscard]] View solutions() const { return solutions_; }
  [[nodiscard]] size_t iterations() const;

  // bᵀ·A⁻¹·b, summed step by step. Its error goes as the square of the tolerance, whereas that of bᵀ·x does
  // only until rounding has spoilt the basis.
  [[nodiscard]] double inverseForm(size_t lane) const {
    return squares_[lane] * tridiagonals_[lane].inverseCorner;
  }
  // bᵀ·log(A)·b
  [[nodiscard]] double logForm(size_t lane) const;

  // A few batches g such that the derivative of bᵀ·log(A)·b is Σ gᵀ·dA·g. Lanes before `firstLane` are zero.
  [[nodiscard]] std::vector<Matrix> logDerivative(size_t firstLane) const;

 private:
  struct Tridiagonal {
    Vector diagonal;
    Vector beside;
    double inverseCorner = 0;  // T⁻¹(0, 0)
  };
  struct Ritz {
    Vector values;
    Matrix vectors;
  };
  using Tridiagonals = std::array<Tridiagonal, kLanes>;
  // Sees each step's residuals, and the factors that normalise them.
  using Observer = std::function<void(size_t step, View residuals, const Lanes& scales)>;

  Matrix iterate(Tridiagonals& tridiagonals, const Observer& observe) const;
  [[nodiscard]] Ritz ritz(size_t lane) const;
  [[nodiscard]] std::vector<Vector> derivativeCoefficients(size_t lane) const;

  BatchOperator multiply_;
  Matrix rightSides_;
  double tolerance_;
  Lanes squares_;
  Tridiagonals tridiagonals_;
  Matrix solutions_;
  std::vector<Matrix> basis_;
};

}  // namespace covary
