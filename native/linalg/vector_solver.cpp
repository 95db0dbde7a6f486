#include "linalg/vector_solver.hpp"

#include "runtime/dispatch.hpp"

namespace covary {
namespace {

// Triangles of 0.25 to 4 MB: smaller ones fit a second-level cache as they are, and larger ones fit none.
constexpr size_t kLeastRows = 256;
constexpr size_t kMostRows = 1024;
// The copy costs about as much as this many solves.
constexpr size_t kUsesBeforePacking = 16;

Workspace pack(View lower) {
  Workspace tiles(VectorSolver::bytes(lower.rows));
  View tile{tiles.data(), kLanes, kLanes, kLanes};
  for (size_t column = 0; column < lower.columns; column += kLanes) {
    for (size_t row = column; row < lower.rows; row += kLanes, tile.data += kLanes * kLanes) {
      // Above the diagonal, another thread may be at work.
      for (size_t j = 0; j < kLanes; ++j) {
        for (size_t i = row == column ? j : 0; i < kLanes; ++i) tile(i, j) = lower(row + i, column + j);
      }
    }
  }
  return tiles;
}

}  // namespace

void VectorSolver::forward(View lower, double* x) const {
  if (bytes(lower.rows) == 0 || uses_++ < kUsesBeforePacking) {
    routines().substituteVector(lower, x);
    return;
  }
  std::call_once(packing_, [&] { tiles_ = pack(lower); });
  routines().substitutePacked(tiles_.data(), lower.rows, x);
}

size_t VectorSolver::bytes(size_t rows) {
  return rows < kLeastRows || rows > kMostRows ? 0 : rows * (rows + kLanes) / 2 * sizeof(double);
}

}  // namespace covary
