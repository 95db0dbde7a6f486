#include "methods/grid/grid_stencil.hpp"

#include <cmath>

namespace covary {

std::array<double, Stencil::kWidth> cubicWeights(double fraction, bool slope) {
  const double t = fraction;
  if (slope) return {(2 - 1.5 * t) * t - 0.5, (4.5 * t - 5) * t, (4 - 4.5 * t) * t + 0.5, (1.5 * t - 1) * t};
  return {((1 - 0.5 * t) * t - 0.5) * t, (1.5 * t - 2.5) * t * t + 1, ((2 - 1.5 * t) * t + 0.5) * t,
          (0.5 * t - 0.5) * t * t};
}

Stencil::Stencil(const Position& position, size_t slopeAxis) {
  for (size_t axis = 0; axis < kAxes; ++axis) {
    const double below = std::floor(position[axis]);
    const bool onNode = below == position[axis] && axis != slopeAxis;
    first[axis] = static_cast<int32_t>(below) - (onNode ? 0 : 1);
    widths[axis] = onNode ? 1 : kWidth;
    weights[axis][0] = 1;
    if (!onNode) std::ranges::copy(cubicWeights(position[axis] - below, axis == slopeAxis), weights[axis]);
  }
}

Box::Box(const Stencil& stencil) : first(stencil.first) { std::ranges::copy(stencil.widths, shape.begin()); }

void Box::cover(const Stencil& stencil) {
  for (size_t axis = 0; axis < kAxes; ++axis) {
    const int32_t end =
        std::max(first[axis] + static_cast<int32_t>(shape[axis]), stencil.first[axis] + stencil.widths[axis]);
    first[axis] = std::min(first[axis], stencil.first[axis]);
    shape[axis] = static_cast<size_t>(end - first[axis]);
  }
}

double Box::nodeCount() const {
  double count = 1;
  for (const size_t size : shape) count *= real(size);
  return count;
}

}  // namespace covary
