// The ends of the recursions in cholesky.cpp and products.cpp. OpenBLAS's triangular routines reach a fraction
// of dgemm's speed at these sizes; these work in place on a tile of registers, Height vectors by kTileColumns.

constexpr size_t kTileHeight = 3;

template <size_t Height>
struct Tile {
  Vec sums[kTileColumns][Height] = {};

  // sums += a·bᵀ over `depth` columns.
  COVARY_INLINE void accumulate(const double* a, size_t aStride, const double* b, size_t bStride, size_t depth) {
    for (size_t p = 0; p < depth; ++p, a += aStride, b += bStride) {
      Vec column[Height];
      COVARY_UNROLL
      for (size_t i = 0; i < Height; ++i) column[i] = load(a + i * kWidth);
      COVARY_UNROLL
      for (size_t j = 0; j < kTileColumns; ++j) {
        COVARY_UNROLL
        for (size_t i = 0; i < Height; ++i) sums[j][i] += column[i] * b[j];
      }
    }
  }
};

// Calls body(row, height) for tiles that cover the rows from `first` to `end`.
template <typename Body>
COVARY_INLINE void forEachRowTile(size_t first, size_t end, const Body& body) {
  size_t row = first;
  // Four vectors are better taken as two and two than as three and one.
  for (; row + kTileHeight * kWidth <= end && row + 4 * kWidth != end; row += kTileHeight * kWidth) {
    body(row, std::integral_constant<size_t, kTileHeight>{});
  }
  for (; row + 2 * kWidth <= end; row += 2 * kWidth) body(row, std::integral_constant<size_t, 2>{});
  if (row < end) body(row, std::integral_constant<size_t, 1>{});
}

template <size_t Height>
COVARY_INLINE void multiplyTile(double alpha, const double* a, size_t aStride, const double* b, size_t bStride,
                                size_t depth, bool add, double* c, size_t cStride) {
  Tile<Height> tile;
  tile.accumulate(a, aStride, b, bStride, depth);
  COVARY_UNROLL
  for (size_t j = 0; j < kTileColumns; ++j) {
    COVARY_UNROLL
    for (size_t i = 0; i < Height; ++i) {
      double* target = c + j * cStride + i * kWidth;
      store(target, alpha * tile.sums[j][i] + (add ? load(target) : Vec{}));
    }
  }
}

void multiply(double alpha, View a, View b, double beta, View c, ProductShape shape) {
  // A tile's rows of a stay in the first-level cache, and a panel of b in the second.
  constexpr size_t kDepth = 128;
  constexpr size_t kPanel = 256;
  const Strips layers(a.columns, kDepth);
  for (size_t layer = 0; layer < layers.count(); ++layer) {
    const size_t layerStart = layers.first(layer);
    const size_t layerEnd = layerStart + layers.length(layer);
    for (size_t panel = 0; panel < c.columns; panel += kPanel) {
      forEachRowTile(0, c.rows, [&](size_t row, auto height) {
        const size_t start = shape.upperLeft ? row : 0;
        if (start >= layerEnd) return;
        const size_t first = std::max(start, layerStart);
        const size_t end = std::min(panel + kPanel, shape.lowerResult ? row + height * kWidth : c.columns);
        for (size_t j = panel; j < end; j += kTileColumns) {
          multiplyTile<height>(alpha, &a(row, first), a.stride, &b(j, first), b.stride, layerEnd - first,
                               beta != 0 || first > start, &c(row, j), c.stride);
        }
      });
    }
  }
}

// Solves for the tile of b at (row, column), given b's columns from `first` up to it.
template <size_t Height>
COVARY_INLINE void substituteTile(View lower, const double* inverseDiagonal, View b, size_t row, size_t first,
                                  size_t column) {
  Tile<Height> tile;
  tile.accumulate(&b(row, first), b.stride, &lower(column, first), lower.stride, column - first);
  COVARY_UNROLL
  for (size_t j = 0; j < kTileColumns; ++j) {
    const double* below = &lower(column, column + j);
    COVARY_UNROLL
    for (size_t i = 0; i < Height; ++i) {
      double* target = &b(row + i * kWidth, column + j);
      const Vec solved = (load(target) - tile.sums[j][i]) * inverseDiagonal[column + j];
      store(target, solved);
      COVARY_UNROLL
      for (size_t later = j + 1; later < kTileColumns; ++later) tile.sums[later][i] += solved * below[later];
    }
  }
}

void substitute(View lower, View b, bool upper) {
  double inverseDiagonal[kLeafSize];
  for (size_t i = 0; i < lower.rows; ++i) inverseDiagonal[i] = 1 / lower(i, i);
  forEachRowTile(0, b.rows, [&](size_t row, auto height) {
    const size_t first = upper ? row - row % kTileColumns : 0;
    for (size_t column = first; column < b.columns; column += kTileColumns) {
      substituteTile<height>(lower, inverseDiagonal, b, row, first, column);
    }
  });
}

// Factors the diagonal block at `corner`, given the columns before it.
COVARY_INLINE bool factorCorner(View a, size_t corner, double* inverseDiagonal) {
  constexpr size_t kHeight = kTileColumns / kWidth;
  Tile<kHeight> tile;
  tile.accumulate(&a(corner, 0), a.stride, &a(corner, 0), a.stride, corner);
  COVARY_UNROLL
  for (size_t j = 0; j < kTileColumns; ++j) {
    double* target = &a(corner, corner + j);
    Vec column[kHeight];
    for (size_t i = 0; i < kHeight; ++i) column[i] = load(target + i * kWidth) - tile.sums[j][i];
    const double pivot = column[j / kWidth][j % kWidth];
    if (!(pivot > 0)) return false;
    // The next pivot waits for the division alone; the root is off the critical path.
    const double inversePivot = 1 / pivot;
    COVARY_UNROLL
    for (size_t later = j + 1; later < kTileColumns; ++later) {
      const double multiple = column[later / kWidth][later % kWidth] * inversePivot;
      for (size_t i = 0; i < kHeight; ++i) tile.sums[later][i] += column[i] * multiple;
    }
    inverseDiagonal[corner + j] = std::sqrt(pivot) * inversePivot;
    for (size_t i = 0; i < kHeight; ++i) store(target + i * kWidth, column[i] * inverseDiagonal[corner + j]);
  }
  return true;
}

bool factor(View a) {
  double inverseDiagonal[kLeafSize];
  for (size_t column = 0; column < a.columns; column += kTileColumns) {
    if (!factorCorner(a, column, inverseDiagonal)) return false;
    forEachRowTile(column + kTileColumns, a.rows, [&](size_t row, auto height) {
      substituteTile<height>(a, inverseDiagonal, a, row, 0, column);
    });
  }
  return true;
}

void addRowProducts(double alpha, View a, View b, double* sums) {
  for (size_t j = 0; j < a.columns; ++j) {
    for (size_t i = 0; i < a.rows; i += kWidth) addTo(sums + i, alpha * load(&a(i, j)) * load(&b(i, j)));
  }
}

void scaleRowsAddOuter(View a, const double* scale, const double* x, const double* y) {
  for (size_t j = 0; j < a.columns; ++j) {
    const Vec factor = splat(y[j]);
    for (size_t i = 0; i < a.rows; i += kWidth) {
      store(&a(i, j), load(scale + i) * load(&a(i, j)) + load(x + i) * factor);
    }
  }
}
