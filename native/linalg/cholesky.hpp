#pragma once

#include <functional>
#include <vector>

#include "linalg/matrix.hpp"

namespace covary {

// A = L·Lᵀ. The factorisation and the solves recurse into dgemm and end in register-blocked substitution. No
// block is ever inverted to solve with, so they are as stable as LAPACK's.
class Cholesky {
 public:
  explicit Cholesky(size_t size) : size_(size), storage_(padded(size), padded(size)) {}

  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] size_t bytes() const { return storage_.bytes(); }

  // Write A's lower triangle here before factoring; afterwards it holds L.
  [[nodiscard]] View matrix() const { return storage_; }

  // Factors in place across the pool. The first `known` rows, a multiple of kLanes, already hold L. Fails if
  // a squared pivot is not above `leastPivot` times its diagonal entry.
  [[nodiscard]] bool factor(double leastPivot, size_t known = 0);

  [[nodiscard]] double logDeterminant() const;

  // x = L⁻¹·x, and x = L⁻ᵀ·x.
  void forward(double* x) const;
  void backward(double* x) const;

  // The same for each row of a matrix: rows = rows·L⁻ᵀ, and rows = rows·L⁻¹.
  void forwardRows(View rows) const;
  void backwardRows(View rows) const;
  // `forwardRows` for this many rows, a block at a time, with the work that the blocks share done once.
  [[nodiscard]] std::function<void(View)> forwardSolver(size_t rows) const;

  // Both triangles of A⁻¹.
  [[nodiscard]] Matrix inverse() const;

 private:
  size_t size_;
  Matrix storage_;
};

// Yields A⁻¹ = U·Uᵀ, where U = L⁻ᵀ, a block at a time, so that it is never stored. U takes the unused upper
// triangle of the factor's matrix, so only one of these may be in use for a factor at a time.
class InverseBlocks {
 public:
  // Computes U across the pool, with `alongside` as one more task.
  explicit InverseBlocks(const Cholesky& factor, const std::function<void()>& alongside = {});

  // A block of the lower triangle. One on the diagonal is square, and only its lower triangle is meaningful.
  struct Block {
    size_t row;
    size_t column;
    size_t height;
    size_t width;
  };

  // Costliest first.
  [[nodiscard]] const std::vector<Block>& blocks() const { return blocks_; }

  [[nodiscard]] Matrix compute(const Block& block) const;

  [[nodiscard]] Vector diagonal() const;

 private:
  void computeStrip(size_t strip);

  View storage_;
  Strips strips_;
  Matrix diagonalBlocks_;  // U's diagonal blocks, side by side, zero below their diagonals
  std::vector<Block> blocks_;
};

}  // namespace covary
