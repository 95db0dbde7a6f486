// A kernel tree, decoded from the flat description that lib/kernels/program.ts writes.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "linalg/matrix.hpp"

namespace covary {

// The order is shared with lib/addon/kernel-types.ts. Beside each type are its parameters, for c columns.
enum class KernelType : int32_t {
  kSum,
  kProduct,
  // Down to kGammaExponential, the last `count` columns are labels.
  kRbf,  // variance, shape (unused, ν, α or γ), c lengthscales; likewise down to kGammaExponential
  kMatern12,
  kMatern32,
  kMatern52,
  kMatern,
  kRationalQuadratic,
  kGammaExponential,
  kPeriodic,         // variance, c lengthscales, c periods
  kSpectralMixture,  // `count` weights, count × c means, count × c scales
  kLinear,           // c variances
  kConstant,         // variance
  kWhite,            // variance
  kCycle,            // variance, period, decay; of `count` harmonics, in one column
  kRandomWalk,       // variance, origin; in one column
  kWanderingSlope,   // variance, lengthscale, origin; in one column
  kCoregion,         // a count × count matrix, indexed by the whole numbers in one column
  kTabulated,        // none: the values come from table number `count`
};

// A Matérn kernel of any order is Σ weight·exp(−rate·r²) over these.
struct MixtureTerm {
  double weight;
  double rate;
  double logWeightSlope;  // ∂ log weight / ∂ν
};

struct KernelNode {
  KernelType type = KernelType::kSum;
  size_t count = 0;
  std::vector<size_t> columns;
  size_t firstParameter = 0;
  Vector parameters;
  Vector inverseLengthscales;
  std::vector<MixtureTerm> mixture;  // by rising rate
  std::vector<KernelNode> children;
};

struct Kernel {
  // `code` lists the nodes, parents first: type, count (of children, for a sum or product), c, then c
  // columns.
  Kernel(std::span<const int32_t> code, std::span<const double> parameters, size_t inputColumns);

  KernelNode root;
  size_t inputColumns;
  size_t parameterCount;
  size_t tableCount = 0;
  // About how many floating-point operations of dgemm take as long as one covariance.
  double cost = 0;
};

}  // namespace covary
