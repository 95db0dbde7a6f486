// Carries values between the nodes of a coarse grid and some points of a plane, by bilinear interpolation.
#pragma once

#include <array>
#include <complex>
#include <cstdint>

#include "linalg/matrix.hpp"

namespace covary::waves {

// Down the plane, and then across it.
template <typename Each>
using Both = std::array<Each, 2>;

// The real part multiplies cos(2π·f·x), and the imaginary part sin(2π·f·x). Nodes are in row-major order.
using Amplitudes = std::vector<std::complex<double>>;

// Points of a plane, row by row. Each names an entry of a list of positions for either axis.
struct Sites {
  // The given rising row-major cells, or all of them if there are none.
  explicit Sites(Both<Vector> positions, const std::vector<int32_t>& cells = {});

  Both<Vector> positions;
  std::vector<size_t> rowStarts;
  std::vector<uint32_t> columns;
};

// 0, 1, 2 and so on.
Both<Vector> wholePositions(Both<size_t> shape);

// The nodes divide each axis, from its first pixel to its last, into intervals. With none, an amplitude is
// constant along that axis. Beyond the image it stays as at the edge.
struct NodeGrid {
  [[nodiscard]] size_t nodesAlong(size_t axis) const { return std::max<size_t>(intervals[axis], 1) + 1; }
  [[nodiscard]] size_t nodeCount() const { return nodesAlong(0) * nodesAlong(1); }

  Both<size_t> shape;
  Both<size_t> intervals;
};

class NodeMap {
 public:
  NodeMap(const NodeGrid& grid, const Both<Vector>& positions);

  // A wave's phase at each row, and at each column its phase times the weights of the nodes on either side.
  struct Carrier {
    Amplitudes rows;
    std::vector<Both<std::complex<double>>> columns;
  };
  [[nodiscard]] Carrier carrierOf(const Sites& sites, Both<double> frequency) const;

  // Adds `factor` times the wave to the sites' values, and returns the sum of their squares.
  double addWave(const Sites& sites, const Carrier& carrier, const Amplitudes& amplitudes, double factor,
                 Vector& values) const;
  // The transpose of `addWave`.
  [[nodiscard]] Amplitudes project(const Sites& sites, const Carrier& carrier, const Vector& values) const;

  // The nodes' values at every pair of positions.
  [[nodiscard]] Amplitudes interpolate(const Amplitudes& nodes) const;
  // The transpose of `interpolate`.
  [[nodiscard]] Amplitudes collect(const Amplitudes& values) const;

 private:
  // The node before a position, and the position's share of the way to the next.
  struct Place {
    size_t before;
    double share;
  };

  size_t height_;
  size_t width_;
  Both<std::vector<Place>> places_;
};

}  // namespace covary::waves
