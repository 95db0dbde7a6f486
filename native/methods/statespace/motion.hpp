// The Markov processes that state-space kernels are made of. Each obeys dx = F·x·du + dw, where w gains the
// covariance W·du, in a time u that has no unit. Its value is the first entry of x. Over a step, x becomes
// A·x plus noise of covariance Q. Matrices are row-major.
//
// Q is never taken as a difference of covariances, so it stays accurate when the step is tiny.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

namespace covary::statespace {

enum class Motion { kMatern12, kMatern32, kMatern52, kWalk, kSlope, kWhite };

using Small = std::array<double, 9>;

struct Dynamics {
  size_t size;
  double ratePerLength;  // u = ratePerLength · time / lengthscale
  Small generator;       // F
  Small diffusion;       // W
  Small stationary;      // the covariance of x, where that is constant
};

// In the order of Motion. The entries of a Matérn state are the derivatives in u.
inline constexpr Dynamics kDynamics[] = {
    {1, 1, {-1}, {2}, {1}},
    {2, 1.7320508075688772, {0, 1, -1, -2}, {0, 0, 0, 4}, {1, 0, 0, 1}},
    {3,
     2.23606797749979,
     {0, 1, 0, 0, 0, 1, -1, -3, -3},
     {0, 0, 0, 0, 0, 0, 0, 0, 16.0 / 3},
     {1, 0, -1.0 / 3, 0, 1.0 / 3, 0, -1.0 / 3, 0, 1}},
    {1, 1, {0}, {1}, {}},
    {2, 1, {0, 1, 0, -1}, {0, 0, 0, 2}, {}},
    {1, 0, {0}, {0}, {1}},
};

constexpr const Dynamics& dynamicsOf(Motion motion) { return kDynamics[static_cast<size_t>(motion)]; }

// ∫ sⁿ·e^(−2s) ds from 0 to u, for n = 0 … Last, given e^(−u).
template <size_t Last>
inline std::array<double, Last + 1> decayIntegrals(double u, double decay) {
  // With x = 2u, each is n!/2ⁿ⁺¹ times the chance that a Poisson count of mean x is above n.
  const double x = 2 * u;
  std::array<double, Last + 2> chances{decay * decay};
  for (size_t n = 1; n <= Last + 1; ++n) chances[n] = chances[n - 1] * x * (1.0 / static_cast<double>(n));
  double tail = 1;
  if (x < 0.5) {
    constexpr size_t kTerms = 12;
    constexpr auto kSeries = [] {
      std::array<double, kTerms> series{1};
      for (size_t j = 1; j < kTerms; ++j) series[j] = series[j - 1] / static_cast<double>(Last + 1 + j);
      return series;
    }();
    tail = 0;
    for (size_t j = kTerms; j > 0; j -= 2) tail = tail * (x * x) + (kSeries[j - 2] + kSeries[j - 1] * x);
    tail *= chances[Last + 1];
  } else {
    for (size_t n = 0; n <= Last; ++n) tail -= chances[n];
  }
  constexpr std::array<double, 5> kWhole = {0.5, 0.25, 0.25, 0.375, 0.75};
  std::array<double, Last + 1> integrals{};
  for (size_t n = Last + 1; n-- > 0; tail += chances[n]) integrals[n] = kWhole[n] * tail;
  return integrals;
}

struct Step {
  Small transition;  // A
  Small noise;       // Q
};

template <size_t Size>
inline Step maternStep(double length) {
  // Beyond this the past is forgotten, and a power of u could overflow.
  const double u = length < 700 ? length : 700;
  if constexpr (Size == 1) {
    const double lost = -std::expm1(-u);
    return {{1 - lost}, {lost * (2 - lost)}};
  } else if constexpr (Size == 2) {
    const double e = std::exp(-u);
    const auto [i0, i1, i2] = decayIntegrals<2>(u, e);
    const double cross = 2 * u * u * e * e;
    return {{e * (1 + u), e * u, -e * u, e * (1 - u)}, {4 * i2, cross, cross, 4 * (i0 - 2 * i1 + i2)}};
  } else {
    const double e = std::exp(-u);
    const double v = u * u / 2;
    const auto [i0, i1, i2, i3, i4] = decayIntegrals<4>(u, e);
    constexpr double kW = 16.0 / 3;
    const double q01 = kW * (i3 / 2 - i4 / 4);
    const double q02 = kW * (i2 / 2 - i3 + i4 / 4);
    const double q12 = kW * (i1 - 2.5 * i2 + 1.5 * i3 - i4 / 4);
    return {{e * (1 + u + v), e * (u + 2 * v), e * v, -e * v, e * (1 + u - 2 * v), e * (u - v), e * (v - u),
             e * (2 * v - 3 * u), e * (1 - 2 * u + v)},
            {kW * i4 / 4, q01, q02, q01, kW * (i2 - i3 + i4 / 4), q12, q02, q12,
             kW * (i0 - 4 * i1 + 5 * i2 - 2 * i3 + i4 / 4)}};
  }
}

inline Step slopeStep(double u) {
  const double w = -std::expm1(-u);
  // u − w − w²/2 = Σ wᵏ/k, from k = 3.
  double tail = u - w - w * w / 2;
  if (w < 0.03) {
    tail = 0;
    for (int k = 12; k >= 3; --k) tail = tail * w + 1.0 / k;
    tail *= w * w * w;
  }
  return {{1, w, 0, 1 - w}, {2 * tail, w * w, w * w, w * (2 - w)}};
}

inline Step stepOf(Motion motion, double u) {
  switch (motion) {
    case Motion::kMatern12:
      return maternStep<1>(u);
    case Motion::kMatern32:
      return maternStep<2>(u);
    case Motion::kMatern52:
      return maternStep<3>(u);
    case Motion::kWalk:
      return {{1}, {u}};
    case Motion::kSlope:
      return slopeStep(u);
    default:
      return {{0}, {1}};
  }
}

}  // namespace covary::statespace
