// A batch is kLanes vectors, interleaved: a matrix of kLanes rows, each of whose columns is a cache line.
#pragma once

#include <array>

#include "linalg/matrix.hpp"

namespace covary {

// A number for each vector of a batch.
using Lanes = std::array<double, kLanes>;

inline Matrix zeroMatrix(size_t rows, size_t columns) {
  Matrix matrix(rows, columns);
  std::fill_n(matrix.data, matrix.stride * columns, 0);
  return matrix;
}

inline Matrix zeroBatch(size_t length) { return zeroMatrix(kLanes, length); }

// to += factor·from, for one column.
inline void addLanes(double factor, const double* __restrict from, double* __restrict to) {
  // Left to itself, the compiler vectorises the caller's loop instead, and badly.
  typedef double Pair __attribute__((vector_size(16), aligned(8)));
  static_assert(alignof(Pair) == alignof(double));
  for (size_t pair = 0; pair < kLanes / 2; ++pair)
    reinterpret_cast<Pair*>(to)[pair] += factor * reinterpret_cast<const Pair*>(from)[pair];
}

inline Lanes laneProducts(View a, View b) {
  Lanes sums{};
  for (size_t i = 0; i < a.columns; ++i) {
#pragma GCC unroll 8
    for (size_t lane = 0; lane < kLanes; ++lane) sums[lane] += a(lane, i) * b(lane, i);
  }
  return sums;
}

// to = factors·from + kept·to, lane by lane.
inline void combineLanes(Lanes factors, View from, Lanes kept, View to) {
  for (size_t i = 0; i < to.columns; ++i) {
    const double* __restrict source = from.column(i);
    double* __restrict target = to.column(i);
#pragma GCC unroll 8
    for (size_t lane = 0; lane < kLanes; ++lane)
      target[lane] = factors[lane] * source[lane] + kept[lane] * target[lane];
  }
}

constexpr Lanes kOnes = {1, 1, 1, 1, 1, 1, 1, 1};

inline void addVector(const Vector& from, Vector& to) {
  for (size_t i = 0; i < to.size(); ++i) to[i] += from[i];
}

}  // namespace covary
