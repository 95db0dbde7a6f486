// Symmetric multilevel Toeplitz matrices: T(a, b) depends only on the lag between nodes a and b of a grid.
// Embedded in a circulant matrix about twice as long on each axis, T is diagonal in the Fourier basis.
#pragma once

#include "linalg/batch.hpp"

namespace covary {

constexpr size_t kAxes = 4;

// Arrays over a grid have axis 0 varying fastest. An unused axis has size 1.
using Shape = std::array<size_t, kAxes>;

constexpr size_t volume(const Shape& shape) { return shape[0] * shape[1] * shape[2] * shape[3]; }

inline Shape unravel(size_t index, const Shape& shape) {
  Shape place{};
  for (size_t axis = 0; axis < kAxes; index /= shape[axis++]) place[axis] = index % shape[axis];
  return place;
}

// Lags run from 1 − size to size − 1 on each axis.
constexpr Shape lagShape(Shape grid) {
  for (size_t& size : grid) size = 2 * size - 1;
  return grid;
}

class Toeplitz {
 public:
  // `lags` is an array of lagShape(grid).
  Toeplitz(const Shape& grid, const double* lags);

  // batch = T·batch. Lanes share rounding errors, so they should be of like size.
  void multiply(View batch) const;

  // The derivative of Σ xᵀ·T·x in the lags is an autocorrelation, which is summed as a power spectrum.
  [[nodiscard]] Vector zeroPower() const { return Vector(spectrum_.size()); }
  void addPower(double factor, View batch, Vector& power) const;
  void addAutocorrelation(const Vector& power, double* lags) const;

  [[nodiscard]] size_t bytes() const { return spectrum_.size() * sizeof(double); }

 private:
  struct Array;
  struct Line;

  template <typename Visit>
  void forEachLine(const Array& from, const Array& to, size_t axis, const Visit& visit) const;
  template <typename Visit>
  void throughSpectrum(View batch, bool back, const Visit& visit) const;
  void transformWhole(View whole, bool inverse) const;
  template <typename Visit>
  void forEachLag(const Visit& visit) const;

  Shape grid_;
  Shape circle_{};
  size_t lastAxis_ = 0;
  std::array<Vector, kAxes> roots_;
  Vector spectrum_;  // over the circle's volume, by lines along the last axis
};

}  // namespace covary
