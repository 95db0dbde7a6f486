#include "covariance/kernel.hpp"

#include <cmath>
#include <numbers>

#include "runtime/error.hpp"

namespace covary {
namespace {

// Each level of the tree keeps a few segments on the stack.
constexpr size_t kDeepestTree = 32;
constexpr size_t kMostHarmonics = 1000;
constexpr double kLeastOrder = 1e-3;
constexpr double kMostOrder = 1e6;

// Matérn is a mixture of squared exponentials, k(r) = E[exp(−r² / 2u)] for u ~ Gamma(ν, rate ν). In τ = log u
// the integrand is analytic and dies away fast, so the trapezoid rule is exact to rounding. Unlike a Bessel
// function, this sum vectorises and has a plain derivative in ν.
std::vector<MixtureTerm> maternMixture(double order) {
  if (!(order >= kLeastOrder && order <= kMostOrder)) {
    throw numericalFailure("Matérn's nu must be from 0.001 to 1e6.");
  }
  constexpr double kNegligibleLog = -60;
  constexpr double kLeastTau = -200;  // Later terms matter only for r < 1e-43.
  const double step = 2 * std::numbers::pi / (26 + 9 * std::sqrt(order));
  const auto logDensityPerOrder = [](double tau) { return tau - std::expm1(tau); };

  int index = 0;
  while (order * logDensityPerOrder(index * step) > kNegligibleLog) ++index;
  std::vector<MixtureTerm> terms;
  double total = 0;
  double meanSlope = 0;
  for (; index > 0 || order * logDensityPerOrder(index * step) > kNegligibleLog; --index) {
    const double tau = index * step;
    const double slope = logDensityPerOrder(tau);
    const double weight = std::exp(order * slope);
    total += weight;
    meanSlope += weight * slope;
    if (tau > kLeastTau) terms.push_back({weight, 0.5 * std::exp(-tau), slope});
  }
  for (MixtureTerm& term : terms) {
    term.weight /= total;
    term.logWeightSlope -= meanSlope / total;
  }
  return terms;
}

class Decoder {
 public:
  Decoder(std::span<const int32_t> code, std::span<const double> parameters, Kernel& kernel)
      : code_(code), parameters_(parameters), kernel_(kernel) {}

  KernelNode decodeAll() {
    KernelNode root = decode(0);
    require(position_ == code_.size() && used_ == parameters_.size(), "The kernel description is too long.");
    return root;
  }

 private:
  size_t next(size_t limit) {
    require(position_ < code_.size(), "The kernel description is cut short.");
    const int32_t value = code_[position_++];
    require(value >= 0 && static_cast<size_t>(value) < limit,
            "The kernel description has a value out of range.");
    return static_cast<size_t>(value);
  }

  KernelNode decode(size_t depth) {
    require(depth < kDeepestTree, "Sums and products of kernels may be nested 32 deep at most.");
    KernelNode node;
    node.type = static_cast<KernelType>(next(static_cast<size_t>(KernelType::kTabulated) + 1));
    node.count =
        next(code_.size() + parameters_.size() + (node.type == KernelType::kCycle ? kMostHarmonics : 0));
    node.columns.resize(next(code_.size()));
    for (size_t& column : node.columns) column = next(kernel_.inputColumns);
    kernel_.cost += 40 + 5 * static_cast<double>(node.columns.size());

    if (node.type == KernelType::kSum || node.type == KernelType::kProduct) {
      require(node.count > 0, "A sum or product of kernels needs a term.");
      for (size_t i = 0; i < node.count; ++i) node.children.push_back(decode(depth + 1));
    } else {
      decodeLeaf(node);
    }
    return node;
  }

  void decodeLeaf(KernelNode& node) {
    const size_t columns = node.columns.size();
    switch (node.type) {
      case KernelType::kPeriodic:
        take(node, 1 + 2 * columns);
        invertLengthscales(node, 1);
        kernel_.cost += 40 * static_cast<double>(columns);
        break;
      case KernelType::kSpectralMixture:
        take(node, node.count * (1 + 2 * columns));
        kernel_.cost += 50 * static_cast<double>(node.count * (1 + columns));
        break;
      case KernelType::kLinear:
        take(node, columns);
        break;
      case KernelType::kConstant:
      case KernelType::kWhite:
        take(node, 1);
        break;
      case KernelType::kCycle:
      case KernelType::kRandomWalk:
      case KernelType::kWanderingSlope:
        require(columns == 1, "A kernel for series needs one column.");
        require(node.type != KernelType::kCycle || node.count > 0, "A cycle needs a harmonic.");
        take(node, node.type == KernelType::kRandomWalk ? 2 : 3);
        kernel_.cost += 50 * static_cast<double>(node.type == KernelType::kCycle ? node.count : 10);
        break;
      case KernelType::kCoregion:
        require(columns == 1 && node.count > 0, "A coregion kernel needs one column and an output.");
        take(node, node.count * node.count);
        break;
      case KernelType::kTabulated:
        kernel_.tableCount = std::max(kernel_.tableCount, node.count + 1);
        break;
      default:
        require(node.count <= columns, "A kernel cannot have more columns of labels than columns.");
        take(node, 2 + columns);
        invertLengthscales(node, 2);
        if (node.type == KernelType::kMatern) {
          node.mixture = maternMixture(node.parameters[1]);
          kernel_.cost += 3000;
        }
    }
  }

  void take(KernelNode& node, size_t count) {
    require(count <= parameters_.size() - used_, "The kernel has too few parameters.");
    const auto own = parameters_.subspan(used_, count);
    node.firstParameter = used_;
    node.parameters.assign(own.begin(), own.end());
    used_ += count;
  }

  static void invertLengthscales(KernelNode& node, size_t first) {
    for (size_t c = 0; c < node.columns.size(); ++c)
      node.inverseLengthscales.push_back(1 / node.parameters[first + c]);
  }

  std::span<const int32_t> code_;
  std::span<const double> parameters_;
  Kernel& kernel_;
  size_t position_ = 0;
  size_t used_ = 0;
};

}  // namespace

Kernel::Kernel(std::span<const int32_t> code, std::span<const double> parameters, size_t inputColumns)
    : inputColumns(inputColumns), parameterCount(parameters.size()) {
  root = Decoder(code, parameters, *this).decodeAll();
}

}  // namespace covary
