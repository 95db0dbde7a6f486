#include "linalg/cholesky.hpp"

#include <cmath>
#include <memory>

#include "linalg/blas.hpp"
#include "linalg/products.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kWidestBlock = 1536;
// A packed copy of a factor pays from this many rows on, and takes 64 MB at the largest size.
constexpr size_t kLeastPackedRows = 2048;
constexpr size_t kLargestPacked = 4096;

// The entries of a triangle that `substitute` multiplies by: all but those of its leaves.
size_t productEntries(size_t size) {
  if (size <= kLeafSize) return 0;
  const size_t top = padded(size / 2);
  return top * (size - top) + productEntries(top) + productEntries(size - top);
}

// Packs those in the order in which they are used, and returns their end.
double* packProducts(View lower, double* packed) {
  if (lower.rows <= kLeafSize) return packed;
  const size_t top = padded(lower.rows / 2);
  const size_t bottom = lower.rows - top;
  packed = packProducts(lower.square(0, top), packed);
  routines().packRight(lower.block(top, 0, bottom, top), packed);
  return packProducts(lower.square(top, bottom), packed + top * bottom);
}

// b = b·lower⁻ᵀ, with what `packProducts` made of `lower`, if anything.
void substitute(View lower, View b, const double* packed = nullptr) {
  if (lower.rows <= kLeafSize) {
    routines().substitute(lower, b, false);
    return;
  }
  const size_t top = padded(lower.rows / 2);
  const size_t bottom = lower.rows - top;
  const View solved = b.columnRange(0, top);
  const View rest = b.columnRange(top, bottom);
  substitute(lower.square(0, top), solved, packed);
  if (packed == nullptr) {
    multiply(-1, solved, lower.block(top, 0, bottom, top), 1, rest);
  } else {
    checkCancelled();
    packed += productEntries(top);
    routines().multiply(-1, solved, lower.block(top, 0, bottom, top), 1, rest, {.packedRight = packed});
    packed += top * bottom;
  }
  substitute(lower.square(top, bottom), rest, packed);
}

// b = b·lower⁻¹
void substituteBackward(View lower, View b) {
  if (lower.rows <= kLeafSize) {
    blas::solveRight(lower, b);
    return;
  }
  const size_t top = padded(lower.rows / 2);
  const size_t bottom = lower.rows - top;
  substituteBackward(lower.square(top, bottom), b.columnRange(top, bottom));
  blas::multiply(-1, b.columnRange(top, bottom), blas::Transpose::kNo, lower.block(top, 0, bottom, top),
                 blas::Transpose::kNo, 1, b.columnRange(0, top));
  substituteBackward(lower.square(0, top), b.columnRange(0, top));
}

// Given the factor of a's first `top` rows, finishes those columns and leaves the Schur complement below.
void eliminate(View a, size_t top) {
  const View below = a.block(top, 0, a.rows - top, top);
  const Strips strips(below.rows, stripHeight(below.rows));
  parallelFor(strips.count(), [&](size_t strip) {
    substitute(a.square(0, top), below.rowRange(strips.first(strip), strips.length(strip)));
  });
  addGramInParallel(-1, below, a.square(top, below.rows));
}

bool factorBlock(View a) {
  if (a.rows <= kLeafSize) return routines().factor(a);
  const size_t top = padded(a.rows / 2);
  if (!factorBlock(a.square(0, top))) return false;
  eliminate(a, top);
  return factorBlock(a.square(top, a.rows - top));
}

// Given corner = L₁₁⁻ᵀ, the rest of those rows of L⁻ᵀ is −corner·L₂₁ᵀ·L₂₂⁻ᵀ.
void extendInverseRows(View lower, View corner, View rest) {
  const size_t top = corner.rows;
  routines().multiply(-1, corner, lower.block(top, 0, rest.columns, top), 0, rest, {.upperLeft = true});
  substitute(lower.square(top, rest.columns), rest);
}

// upper = lower⁻ᵀ, where upper starts as the identity.
void invertTransposed(View lower, View upper) {
  if (lower.rows <= kLeafSize) {
    routines().substitute(lower, upper, true);
    return;
  }
  const size_t top = padded(lower.rows / 2);
  const size_t bottom = lower.rows - top;
  invertTransposed(lower.square(0, top), upper.square(0, top));
  extendInverseRows(lower, upper.square(0, top), upper.block(0, top, top, bottom));
  invertTransposed(lower.square(top, bottom), upper.square(top, bottom));
}

}  // namespace

bool Cholesky::factor(double leastPivot, size_t known) {
  const size_t rows = storage_.rows;
  for (size_t i = size_; i < rows; ++i) {
    for (size_t j = 0; j < rows; ++j) storage_(i, j) = i == j ? 1 : 0;
  }
  Vector thresholds(size_);
  for (size_t i = known; i < size_; ++i) thresholds[i] = leastPivot * storage_(i, i);

  if (known > 0) eliminate(storage_, known);
  if (!factorBlock(storage_.square(known, rows - known))) return false;
  for (size_t i = known; i < size_; ++i) {
    if (!(storage_(i, i) * storage_(i, i) > thresholds[i])) return false;
  }
  return true;
}

double Cholesky::logDeterminant() const {
  double total = 0;
  for (size_t i = 0; i < size_; ++i) total += std::log(storage_(i, i));
  return 2 * total;
}

void Cholesky::forward(double* x) const {
  blas::solveVector(storage_.square(0, size_), blas::Transpose::kNo, x);
}

void Cholesky::backward(double* x) const {
  blas::solveVector(storage_.square(0, size_), blas::Transpose::kYes, x);
}

void Cholesky::forwardRows(View rows) const { substitute(storage_, rows); }

std::function<void(View)> Cholesky::forwardSolver(size_t rows) const {
  if (rows < kLeastPackedRows || size_ <= kLeafSize || size_ > kLargestPacked) {
    return [this](View block) { forwardRows(block); };
  }
  const auto packed = std::make_shared<Workspace>(productEntries(storage_.rows) * sizeof(double));
  packProducts(storage_, packed->data());
  return [this, packed](View block) { substitute(storage_, block, packed->data()); };
}

void Cholesky::backwardRows(View rows) const { substituteBackward(storage_, rows); }

Matrix Cholesky::inverse() const {
  Matrix result(storage_.rows, storage_.rows);
  const InverseBlocks inverse(*this);
  parallelFor(inverse.blocks().size(), [&](size_t index) {
    const auto& block = inverse.blocks()[index];
    result.block(block.row, block.column, block.height, block.width).copyFrom<double>(inverse.compute(block));
  });
  mirrorLower(result);
  return result;
}

InverseBlocks::InverseBlocks(const Cholesky& factor, const std::function<void()>& alongside)
    : storage_(factor.matrix()),
      strips_(storage_.rows, storage_.rows <= kLeafSize
                                 ? kLeafSize
                                 : std::min<size_t>(stripHeight(storage_.rows * 2 / 3), 384)),
      diagonalBlocks_(strips_.longest(), storage_.rows) {
  parallelFor(strips_.count() + 1, [&](size_t task) {
    // Halfway down the list, where the strips cost about as much as a pair of solves does.
    const size_t middle = strips_.count() / 2;
    if (task != middle) {
      computeStrip(task < middle ? task : task - 1);
    } else if (alongside) {
      alongside();
    }
  });

  for (size_t strip = 0; strip < strips_.count(); ++strip) {
    const size_t row = strips_.first(strip);
    const size_t height = strips_.length(strip);
    const Strips left(row, kWidestBlock);
    for (size_t part = 0; part < left.count(); ++part) {
      blocks_.push_back({row, left.first(part), height, left.length(part)});
    }
    blocks_.push_back({row, row, height, height});
  }
  const auto cost = [&](const Block& b) {
    return b.height * b.width * (storage_.rows - b.row) / (b.row == b.column ? 2 : 1);
  };
  std::stable_sort(blocks_.begin(), blocks_.end(),
                   [&](const Block& a, const Block& b) { return cost(a) > cost(b); });
}

void InverseBlocks::computeStrip(size_t strip) {
  const size_t first = strips_.first(strip);
  const size_t height = strips_.length(strip);
  const size_t remaining = storage_.rows - first;
  const View corner = diagonalBlocks_.block(0, first, height, height);
  corner.fill(0);
  for (size_t i = 0; i < height; ++i) corner(i, i) = 1;
  invertTransposed(storage_.square(first, height), corner);
  if (remaining == height) return;
  extendInverseRows(storage_.square(first, remaining), corner,
                    storage_.block(first, first + height, height, remaining - height));
}

Matrix InverseBlocks::compute(const Block& block) const {
  Matrix result(block.height, block.width);
  const bool diagonal = block.row == block.column;
  const View corner = diagonalBlocks_.block(0, block.row, block.height, block.height);
  const View facing = diagonal ? corner : storage_.block(block.column, block.row, block.width, block.height);
  routines().multiply(1, corner, facing, 0, result, {.upperLeft = true, .lowerResult = diagonal});

  const size_t next = block.row + block.height;
  if (next == storage_.rows) return result;
  const View beyond = storage_.columnRange(next, storage_.rows - next);
  (diagonal ? multiplyLower : multiply)(1, beyond.rowRange(block.row, block.height),
                                        beyond.rowRange(block.column, block.width), 1, result);
  return result;
}

Vector InverseBlocks::diagonal() const {
  Vector result(storage_.rows);
  parallelFor(strips_.count(), [&](size_t strip) {
    const size_t first = strips_.first(strip);
    const size_t height = strips_.length(strip);
    const View corner = diagonalBlocks_.block(0, first, height, height);
    const View rest = storage_.block(first, first + height, height, storage_.rows - first - height);
    routines().addRowProducts(1, corner, corner, &result[first]);
    routines().addRowProducts(1, rest, rest, &result[first]);
  });
  return result;
}

}  // namespace covary
