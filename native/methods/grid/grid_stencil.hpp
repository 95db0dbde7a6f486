// Cubic convolution (Keys, 1981) on a regular grid. Positions are in steps from the grid's origin.
#pragma once

#include <cstdint>

#include "linalg/toeplitz.hpp"

namespace covary {

using Position = std::array<double, kAxes>;

// The nodes that interpolate a position: four along each axis, or one where it lies on a node.
struct Stencil {
  static constexpr size_t kWidth = 4;

  Stencil() = default;
  // With `slopeAxis`, the weights give the derivative along that axis, per step.
  explicit Stencil(const Position& position, size_t slopeAxis = kAxes);

  [[nodiscard]] bool isNode() const { return (widths[0] | widths[1] | widths[2] | widths[3]) == 1; }

  std::array<int32_t, kAxes> first{};
  std::array<uint8_t, kAxes> widths{};
  double weights[kAxes][kWidth]{};
};

// The cubic weights of the nodes at −1, 0, 1 and 2, or their derivatives, for 0 ≤ fraction < 1.
std::array<double, Stencil::kWidth> cubicWeights(double fraction, bool slope);

// Calls visit(index, weight) for each row of the outer product of a short list of weights for each axis. Rows
// run along axis 0, whose weights are left to the caller.
template <size_t Width, typename Visit>
void forEachRow(const double (&weights)[kAxes][Width], const std::array<uint8_t, kAxes>& widths, size_t first,
                const Shape& shape, const Visit& visit) {
  for (size_t l = 0; l < widths[3]; ++l) {
    for (size_t k = 0; k < widths[2]; ++k) {
      for (size_t j = 0; j < widths[1]; ++j) {
        visit(first + shape[0] * (j + shape[1] * (k + shape[2] * l)),
              weights[3][l] * weights[2][k] * weights[1][j]);
      }
    }
  }
}

// A block of nodes.
struct Box {
  Box() = default;
  explicit Box(const Stencil& stencil);

  // Grows to hold the stencil.
  void cover(const Stencil& stencil);
  // In floating point, since a box may be far too large to use.
  [[nodiscard]] double nodeCount() const;
  bool operator==(const Box&) const = default;

  template <typename Visit>
  void forEachNode(const Stencil& stencil, const Visit& visit) const {
    size_t index = 0;
    for (size_t axis = kAxes; axis-- > 0;)
      index = index * shape[axis] + static_cast<size_t>(stencil.first[axis] - first[axis]);
    if (stencil.isNode()) return visit(index, 1.0);
    forEachRow(stencil.weights, stencil.widths, index, shape, [&](size_t row, double weight) {
      for (size_t i = 0; i < stencil.widths[0]; ++i) visit(row + i, weight * stencil.weights[0][i]);
    });
  }

  std::array<int32_t, kAxes> first{};
  Shape shape{};
};

}  // namespace covary
