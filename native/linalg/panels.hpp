// A Cholesky factorisation for one thread and up to a few thousand rows, in either precision. The matrix is
// never stored: it arrives a panel of rows at a time, as do the right-hand sides, and the factor is kept in
// the order in which the solves read it, so that nothing is packed.
//
// A panel is column-major with a stride of kPanelRows. The factor is in slivers of kLanes rows, each
// column-major up to its diagonal, which holds reciprocals.
#pragma once

#include "linalg/matrix.hpp"

namespace covary {

// The floats in the widest vector. The factor's size and a panel's rows are multiples of it.
constexpr size_t kPanelGrain = 16;
constexpr size_t kPanelRows = 3 * kPanelGrain;

// Where the sliver that starts at `row` starts.
constexpr size_t sliverOffset(size_t row) { return row * (row + kLanes) / 2; }

template <typename Element>
struct PanelRoutines {
  using Panel = ViewOf<Element>;

  // panel = scale·source
  void (*convert)(View source, double scale, Panel panel);
  // Adds to the factor the matrix's next rows, which end on its diagonal. False if a pivot is not above
  // `leastPivot` times its diagonal entry.
  bool (*append)(Element* factor, Panel panel, double leastPivot);
  // panel = panel·L⁻ᵀ
  void (*forward)(const Element* factor, Panel panel);
  // panel = panel·L⁻¹, for kPanelGrain rows.
  void (*backward)(const Element* factor, Panel panel);
  // For each row, its product with `vector` and with itself.
  void (*rowSums)(Panel panel, const Element* vector, double* products, double* squares);
};

}  // namespace covary
