// Compiles the CPU's covariance formulas for one device thread: a vector is one double, and a segment is one
// pair of points.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "cuda/commands.hpp"
#include "cuda/libraries.hpp"

#define COVARY_INLINE __device__ __forceinline__
#define COVARY_ROUTINE __device__ inline
#define COVARY_UNROLL

namespace covary::cuda::formulas {

using Vec = double;
using KernelNode = Node;
constexpr size_t kWidth = 1;
constexpr size_t kLanes = 1;
constexpr size_t kLongestSegment = 1;

// As in covariance/segment.hpp.
struct Segment {
  static constexpr size_t kRepeating = 0;
  static constexpr size_t kAdvancing = ~size_t{0};
  static constexpr size_t length = 1;
  static constexpr size_t rightMask = kRepeating;
  static constexpr size_t sameBegin = 0;

  const double* left;
  size_t leftStride;
  const double* right;
  size_t rightStride;
  size_t sameEnd;
};

struct GradientSums {
  double* parameters;
  double* left;
  size_t leftStride;  // between parameters too

  [[nodiscard]] COVARY_INLINE double* lanes(size_t parameter) const {
    return parameters + parameter * leftStride;
  }
};

// As in simd/math.inl. CUDA's own library supplies exp, log, log1p and sqrt.
COVARY_INLINE Vec load(const double* source) { return *source; }
COVARY_INLINE void store(double* target, Vec value) { *target = value; }
COVARY_INLINE void addTo(double* target, Vec value) { *target += value; }
COVARY_INLINE Vec splat(double value) { return value; }
COVARY_INLINE double laneOf(Vec value, size_t /*lane*/) { return value; }
COVARY_INLINE Vec atMost(Vec value, double limit) { return value > limit ? limit : value; }

struct SinCos {
  Vec sin;
  Vec cos;
};

COVARY_INLINE SinCos sinCosPi(Vec x) {
  SinCos angle{};
  sincospi(x, &angle.sin, &angle.cos);
  return angle;
}

// clang-format off
#include "covariance/pairs.inl"
#include "covariance/radial.inl"
#include "covariance/oscillating.inl"
#include "covariance/simple.inl"
#include "covariance/series.inl"
// clang-format on

template <auto Evaluate, auto Contract>
struct Leaf {
  static COVARY_INLINE void run(const Node& node, const Segment& pair, double* value) {
    Evaluate(node, pair, value);
  }
  static COVARY_INLINE void run(const Node& node, const Segment& pair, const double* weight,
                                const GradientSums* sums) {
    Contract(node, pair, weight, *sums);
  }
};

template <KernelType Type>
using Radial = Leaf<evaluateRadial<Type>, contractRadial<Type>>;

// Evaluates or contracts a leaf, according to the arguments. Not inlined, so that the levels of the tree
// share it.
template <typename... Arguments>
__device__ __noinline__ void runLeaf(const Node& node, const Segment& pair, Arguments... arguments) {
  using enum KernelType;
  // clang-format off
  switch (node.type) {
    case kRbf: return Radial<kRbf>::run(node, pair, arguments...);
    case kMatern12: return Radial<kMatern12>::run(node, pair, arguments...);
    case kMatern32: return Radial<kMatern32>::run(node, pair, arguments...);
    case kMatern52: return Radial<kMatern52>::run(node, pair, arguments...);
    case kMatern: return Radial<kMatern>::run(node, pair, arguments...);
    case kRationalQuadratic: return Radial<kRationalQuadratic>::run(node, pair, arguments...);
    case kGammaExponential: return Radial<kGammaExponential>::run(node, pair, arguments...);
    case kPeriodic: return Leaf<evaluatePeriodic, contractPeriodic>::run(node, pair, arguments...);
    case kSpectralMixture: return Leaf<evaluateSpectralMixture, contractSpectralMixture>::run(node, pair, arguments...);
    case kLinear: return Leaf<evaluateLinear, contractLinear>::run(node, pair, arguments...);
    case kConstant: case kWhite: return Leaf<evaluateFlat, contractFlat>::run(node, pair, arguments...);
    case kCycle: return Leaf<evaluateCycle, contractCycle>::run(node, pair, arguments...);
    case kRandomWalk: case kWanderingSlope: return Leaf<evaluateWalk, contractWalk>::run(node, pair, arguments...);
    case kCoregion: return Leaf<evaluateCoregion, contractCoregion>::run(node, pair, arguments...);
    case kSum: case kProduct: case kTabulated: return;  // The addon sends no such leaf.
  }
  // clang-format on
}

// The tree is walked as in covariance/tree.inl, but with a function for each level and no true recursion.
template <size_t Room = kDeepestNesting>
__device__ __noinline__ double evaluate(const Node& node, const Segment& pair) {
  double value = node.type == KernelType::kProduct ? 1 : 0;
  if (node.children.size() == 0) {
    runLeaf(node, pair, &value);
  } else if constexpr (Room > 0) {
    for (const Node& child : node.children) {
      const double next = evaluate<Room - 1>(child, pair);
      value = node.type == KernelType::kSum ? value + next : value * next;
    }
  }
  return value;
}

template <size_t Room = kDeepestNesting>
__device__ __noinline__ void contract(const Node& node, const Segment& pair, const double weight,
                                      const GradientSums& sums) {
  if (node.children.size() == 0) {
    runLeaf(node, pair, &weight, &sums);
  } else if constexpr (Room > 0) {
    for (const Node& child : node.children) {
      double scaled = weight;
      for (const Node& sibling : node.children) {
        if (node.type == KernelType::kProduct && &sibling != &child)
          scaled *= evaluate<Room - 1>(sibling, pair);
      }
      contract<Room - 1>(child, pair, scaled, sums);
    }
  }
}

}  // namespace covary::cuda::formulas
