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

// sign^k / (first + step·k)! for k < Terms.
template <int Terms>
constexpr std::array<double, Terms> taylorCoefficients(int first, int step, int sign) {
  std::array<double, Terms> coefficients{};
  for (int k = 0; k < Terms; ++k) {
    double factorial = 1;
    for (int factor = 2; factor <= first + step * k; ++factor) factorial *= factor;
    coefficients[k] = (k % 2 == 0 ? 1 : sign) / factorial;
  }
  return coefficients;
}

}  // namespace covary
