#include "linalg/products.hpp"

#include "linalg/blas.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// Up to this width, dgemm spends too much of its time packing.
constexpr size_t kNarrow = 128;

}  // namespace

void multiply(double alpha, View a, View b, double beta, View c) {
  if (c.rows < routines().leastDgemmRows || c.columns <= kNarrow) {
    checkCancelled();
    routines().multiply(alpha, a, b, beta, c, {});
  } else {
    blas::multiply(alpha, a, blas::Transpose::kNo, b, blas::Transpose::kYes, beta, c);
  }
}

void multiplyLower(double alpha, View a, View b, double beta, View c) {
  if (c.rows <= 2 * kNarrow) {
    routines().multiply(alpha, a, b, beta, c, {.lowerResult = true});
    return;
  }
  const size_t top = padded(c.rows / 2);
  const size_t bottom = c.rows - top;
  multiplyLower(alpha, a.rowRange(0, top), b.rowRange(0, top), beta, c.square(0, top));
  multiply(alpha, a.rowRange(top, bottom), b.rowRange(0, top), beta, c.block(top, 0, bottom, top));
  multiplyLower(alpha, a.rowRange(top, bottom), b.rowRange(top, bottom), beta, c.square(top, bottom));
}

void addGramInParallel(double alpha, View a, View c) {
  const Strips strips(c.rows, stripHeight(c.rows));
  // The blocks left of the diagonal go first, widest first; the small diagonal blocks then even out the load.
  parallelFor(2 * strips.count() - 1, [&](size_t task) {
    const bool diagonal = task + 1 >= strips.count();
    const size_t strip = diagonal ? task + 1 - strips.count() : strips.count() - 1 - task;
    const size_t first = strips.first(strip);
    const View rows = a.rowRange(first, strips.length(strip));
    if (diagonal) {
      multiplyLower(alpha, rows, rows, 1, c.square(first, rows.rows));
    } else {
      multiply(alpha, rows, a.rowRange(0, first), 1, c.block(first, 0, rows.rows, first));
    }
  });
}

void mirrorLower(View square) {
  for (size_t left = 0; left < square.columns; left += kLanes) {
    const size_t right = std::min(left + kLanes, square.columns);
    for (size_t i = left + 1; i < square.rows; ++i) {
      for (size_t j = left; j < std::min(right, i); ++j) square(j, i) = square(i, j);
    }
  }
}

size_t stripHeight(size_t rows) { return std::clamp<size_t>(roundUp(divideUp(rows, 4), 24), 48, 576); }

}  // namespace covary
