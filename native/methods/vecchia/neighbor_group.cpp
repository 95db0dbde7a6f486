#include "methods/vecchia/neighbor_group.hpp"

#include <cmath>

#include "runtime/dispatch.hpp"
#include "runtime/error.hpp"

namespace covary {
namespace {

// As a fraction of the prior variance: a hundred times the rounding error of a pivot.
constexpr double kLeastNoise = 1e-12;
// A missing neighbour is an observation so noisy that it says nothing.
constexpr double kUninformative = 1e280;

}  // namespace

NeighborGroup::NeighborGroup(const Kernel& kernel, size_t neighbors, OrderedRows rows)
    : kernel_(kernel),
      size_(neighbors + 1),
      rows_(rows),
      memory_(entries() * (size_ + kernel.inputColumns + 4) * sizeof(double)),
      matrix_(memory_.data()),
      coordinates_(matrix_ + size_ * entries()),
      values_(coordinates_ + kernel.inputColumns * entries()),
      errorForm_(values_ + entries()),
      noise_(errorForm_ + entries()),
      floored_(noise_ + entries()) {
  require(kernel.tableCount == 0, "A neighbour model cannot use a custom kernel.");
}

void NeighborGroup::place(size_t lane, const double* point, size_t stride, double noise,
                          const int32_t* neighbors) {
  const size_t columns = kernel_.inputColumns;
  for (size_t slot = 0; slot < size_; ++slot) {
    const size_t entry = slot * kLanes + lane;
    const bool isLast = slot + 1 == size_;
    if (isLast || neighbors[slot] < 0) {
      for (size_t c = 0; c < columns; ++c) coordinates_[c * entries() + entry] = point[c * stride];
      values_[entry] = 0;
      noise_[entry] = isLast ? noise : kUninformative;
    } else {
      const auto position = static_cast<size_t>(neighbors[slot]);
      for (size_t c = 0; c < columns; ++c)
        coordinates_[c * entries() + entry] = rows_.inputs[position * columns + c];
      values_[entry] = rows_.targets[position];
      noise_[entry] = rows_.noise[position];
    }
  }
}

// Calls visit(segment, first entry) over one column of the matrix: from the diagonal down, or all of it with
// no pair marked as a point with itself.
template <typename Visit>
void NeighborGroup::forEachSegment(size_t column, const Visit& visit, Part part) const {
  const bool isLower = part == Part::kLower;
  Segment pairs{.leftStride = entries(),
                .right = coordinates_ + column * kLanes,
                .rightStride = entries(),
                .sameEnd = isLower ? kLanes : 0};
  for (size_t first = isLower ? column * kLanes : 0; first < entries(); first += kLongestSegment) {
    pairs.length = std::min(kLongestSegment, entries() - first);
    pairs.left = coordinates_ + first;
    visit(pairs, first);
    pairs.sameEnd = 0;
  }
}

// A stretch of one column of errorForm·partnerᵀ plus its transpose.
inline void NeighborGroup::pairWeights(const double* partner, size_t column, size_t first, size_t length,
                                       double* __restrict weights) const {
  const size_t corner = column * kLanes;
  for (size_t slot = 0; slot < length; slot += kLanes) {
    for (size_t lane = 0; lane < kLanes; ++lane) {
      weights[slot + lane] = errorForm_[first + slot + lane] * partner[corner + lane] +
                             partner[first + slot + lane] * errorForm_[corner + lane];
    }
  }
}

void NeighborGroup::condition(bool observed) {
  const Routines& simd = routines();
  for (size_t column = 0; column < size_; ++column) {
    double* values = matrix_ + column * entries();
    forEachSegment(column, [&](const Segment& pairs, size_t first) {
      simd.evaluate(kernel_.root, pairs, values + first);
    });
    if (column + 1 == size_ && !observed) break;
    for (size_t entry = column * kLanes; entry < (column + 1) * kLanes; ++entry) {
      const double shortfall = std::max(kLeastNoise * values[entry] - noise_[entry], 0.0);
      floored_[entry] = shortfall > 0 ? 1 : 0;
      jitter_ = std::max(jitter_, shortfall);
      values[entry] += noise_[entry] + shortfall;
    }
  }
  simd.conditionLanes({size_, matrix_, values_, errorForm_, mean_, variance_});
}

double NeighborGroup::contract(const double* partner, ParameterGradient& gradient) {
  const Routines& simd = routines();
  alignas(64) double weights[kLongestSegment];
  double byNoise = 0;
  for (size_t column = 0; column < size_; ++column) {
    const size_t corner = column * kLanes;
    forEachSegment(column, [&](const Segment& pairs, size_t first) {
      pairWeights(partner, column, first, pairs.length, weights);
      for (size_t lane = 0; lane < pairs.sameEnd; ++lane) {
        const double weight = 0.5 * weights[lane];
        byNoise += weight * (1 - floored_[corner + lane]);
        weights[lane] = weight * (1 + kLeastNoise * floored_[corner + lane]);
      }
      simd.contract(kernel_.root, pairs, weights, {.parameters = gradient.lanes()});
    });
  }
  return byNoise;
}

void NeighborGroup::inputGradient(const double* partner, double* gradient) const {
  alignas(64) double weights[kLongestSegment];
  std::fill_n(gradient, kernel_.inputColumns * entries(), 0);
  for (size_t column = 0; column < size_; ++column) {
    const auto visit = [&](const Segment& pairs, size_t first) {
      pairWeights(partner, column, first, pairs.length, weights);
      routines().contract(kernel_.root, pairs, weights, {.left = gradient + first, .leftStride = entries()});
    };
    forEachSegment(column, visit, Part::kAll);
  }
}

void NeighborGroup::pointGradient(const double* weights, double* gradient) const {
  std::fill_n(gradient, kernel_.inputColumns * kLanes, 0);
  for (size_t first = 0; first < entries(); first += kLanes) {
    const Segment pairs{.length = kLanes,
                        .left = coordinates_ + entries() - kLanes,
                        .leftStride = entries(),
                        .right = coordinates_ + first,
                        .rightStride = entries()};
    routines().contract(kernel_.root, pairs, weights + first, {.left = gradient, .leftStride = kLanes});
  }
}

}  // namespace covary
