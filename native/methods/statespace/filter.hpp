// The Kalman filter, and its adjoint, which is also the smoother (de Jong, 1989; Koopman and Shephard, 1992).
//
// At a row with loadings h, target y and noise R, where the state is predicted with mean m and covariance P:
//   p = P·h,  F = hᵀp + R,  k = p/F,  v = y − hᵀm,  and then  m += k·v,  P −= k·pᵀ.
// Backwards, r and ½(r·rᵀ − N) are the log likelihood's gradients in m and P:
//   α = v/F − kᵀr,  w = N·k,  D = 1/F + kᵀw,  and then  r += α·h,  N += D·h·hᵀ − h·wᵀ − w·hᵀ.
// With C the targets' covariance, α is an entry of C⁻¹y, and D one of the diagonal of C⁻¹. The smoothed state
// has the mean m + P·r and the covariance P − P·N·P. A row of infinite noise changes nothing, and so is a
// query.
#pragma once

#include <memory>

#include "methods/statespace/form.hpp"

namespace covary::statespace {

// Some rows, by rising time.
struct Rows {
  const double* inputs;  // row-major
  const double* targets;
  const double* noise;
  size_t count;
  size_t columns;
  size_t timeColumn;
  double before = kNever;  // the time of the row before the first
  double addedNoise = 0;

  [[nodiscard]] const double* input(size_t row) const { return inputs + row * columns; }
  [[nodiscard]] double time(size_t row) const { return input(row)[timeColumn]; }
  [[nodiscard]] double timeBefore(size_t row) const { return row == 0 ? before : time(row - 1); }
  [[nodiscard]] double variance(size_t row) const { return noise[row] + addedNoise; }
  // At most `most` of them.
  [[nodiscard]] Rows from(size_t first, size_t most) const {
    return {input(first), targets + first, noise + first,     std::min(most, count - first),
            columns,      timeColumn,      timeBefore(first), addedNoise};
  }
};

// Between calls, a state (m, P) or an adjoint (r, N) is packed as the vector and then the matrix. It belongs
// to the time of a row, with that row taken in. Zeros are both the first state and the last adjoint.
constexpr size_t packedSize(size_t size) { return size * (size + 1); }

// Going backwards needs each row's P, so the filter is run again over this many rows at a time.
constexpr size_t segmentLength(size_t size) { return std::clamp<size_t>(32768 / packedSize(size), 64, 512); }

class Filter {
 public:
  virtual ~Filter() = default;

  // Takes the state past the rows, and writes hᵀm and hᵀP·h for each: its prediction from the rows before it.
  virtual void forward(const Rows& rows, double* state, double* means, double* variances) = 0;
  // Takes the adjoint back over one segment, given the state before it, and writes α and D for each row. Adds
  // the log likelihood's gradient in the kernel's parameters, unless that is null.
  virtual void backward(const Rows& rows, const double* state, double* adjoint, double* weights,
                        double* precisions, double* gradient) = 0;
};

// The form must outlive its filter.
std::unique_ptr<Filter> filterOf(const Form& form);

}  // namespace covary::statespace
