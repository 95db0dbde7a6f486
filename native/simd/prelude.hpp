// Every header that the vectorised code needs. They come before the target is switched, or the linker could
// pick an AVX-512 copy of some inline function for the whole program.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <type_traits>
#include <utility>
#include <vector>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#include "simd/routines.hpp"

#define COVARY_PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define COVARY_BEGIN_TARGET(features) \
  COVARY_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define COVARY_END_TARGET COVARY_PRAGMA(clang attribute pop)
#else
#define COVARY_BEGIN_TARGET(features) COVARY_PRAGMA(GCC push_options) COVARY_PRAGMA(GCC target(features))
#define COVARY_END_TARGET COVARY_PRAGMA(GCC pop_options)
#endif

#define COVARY_INLINE inline __attribute__((always_inline))
#define COVARY_ROUTINE inline
#define COVARY_UNROLL COVARY_PRAGMA(GCC unroll 16)

namespace covary {

// The coefficients of a polynomial for |x| ≤ reach, given a function's derivatives at zero, which repeat
// after four. It starts as a Taylor series. The highest power is then cancelled, again and again, by a
// multiple of Chebyshev's Tₙ(x/reach), which is 2ⁿ⁻¹ times smaller than that power.
template <int Degree>
constexpr std::array<double, Degree + 1> economisedSeries(std::array<double, 4> derivatives, double reach) {
  constexpr int kTaylorDegree = Degree + 6;
  std::array<double, kTaylorDegree + 1> series{};
  double factorial = 1;
  for (int k = 0; k <= kTaylorDegree; factorial *= ++k) series[k] = derivatives[k % 4] / factorial;
  for (int n = kTaylorDegree; n > Degree; --n) {
    double term = series[n];
    for (int k = 0, power = n; power >= 2; ++k, power -= 2) {
      term *= -reach * reach * power * (power - 1) / (4.0 * (k + 1) * (n - k - 1));
      series[power - 2] -= term;
    }
  }
  std::array<double, Degree + 1> kept{};
  std::copy_n(series.begin(), kept.size(), kept.begin());
  return kept;
}

}  // namespace covary
