// The ends of the recursions in cholesky.cpp and products.cpp. OpenBLAS's triangular routines reach a
// fraction of dgemm's speed at these sizes; these work in place on a tile of registers, Height vectors by
// kTileColumns.

constexpr size_t kTileHeight = 3;

template <size_t Height>
struct Tile {
  Vec sums[kTileColumns][Height] = {};

  // sums += a·bᵀ over `depth` columns.
  COVARY_INLINE void accumulate(const double* a, size_t aStride, const double* b, size_t bStride,
                                size_t depth) {
    COVARY_PRAGMA(GCC unroll 2)
    for (size_t p = 0; p < depth; ++p, a += aStride, b += bStride) {
      __builtin_prefetch(b + 8 * bStride);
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

struct TileProduct {
  double alpha;
  bool add;
  View a;
  size_t bStride;
  size_t cStride;
};

// c = alpha·a·bᵀ (+ c) for one tile. Inlined, it would lose registers to the loops around it.
template <size_t Height>
__attribute__((noinline)) void multiplyTile(const TileProduct& product, const double* b, double* c) {
  Tile<Height> tile;
  tile.accumulate(product.a.data, product.a.stride, b, product.bStride, product.a.columns);
  asm volatile("" ::: "memory");  // or the operands below are loaded early, to the same effect
  const Vec alpha = splat(product.alpha);
  const bool add = product.add;
  COVARY_UNROLL
  for (size_t j = 0; j < kTileColumns; ++j, c += product.cStride) {
    COVARY_UNROLL
    for (size_t i = 0; i < Height; ++i) {
      store(c + i * kWidth, alpha * tile.sums[j][i] + (add ? load(c + i * kWidth) : Vec{}));
    }
  }
}

COVARY_INLINE void prefetch(View block) {
  for (size_t j = 0; j < block.columns; ++j) {
    for (size_t i = 0; i < block.rows; i += kLanes) __builtin_prefetch(&block(i, j), 0, 2);
  }
}

// One row of tiles. b is in slivers of kTileColumns rows, `sliverStep` apart. Meanwhile `upcoming`, the next
// row's part of a, is fetched into the cache.
template <size_t Height>
COVARY_INLINE void multiplyRow(double alpha, View a, const double* b, size_t bStride, size_t sliverStep,
                               bool add, View c, View upcoming) {
  const TileProduct product{alpha, add, a, bStride, c.stride};
  const size_t fetchStep = upcoming.rows == 0 ? 0 : divideUp(upcoming.columns * kTileColumns, c.columns);
  size_t fetched = 0;
  for (size_t column = 0; column < c.columns; column += kTileColumns, b += sliverStep) {
    if (fetchStep > 0) {
      const size_t count = std::min(fetchStep, upcoming.columns - fetched);
      prefetch(upcoming.columnRange(fetched, count));
      prefetch(c.columnRange(column, kTileColumns));
      fetched += count;
    }
    multiplyTile<Height>(product, b, c.column(column));
  }
}

// Copies each run of Rows rows into one contiguous sliver.
template <size_t Rows>
COVARY_INLINE void pack(View source, double* slivers) {
  constexpr size_t kAhead = 4;
  for (size_t p = 0; p < source.columns; ++p) {
    const double* column = source.column(p);
    const double* ahead = source.column(std::min(p + kAhead, source.columns - 1));
    for (size_t row = 0; row < source.rows; row += Rows) {
      __builtin_prefetch(ahead + row);
      COVARY_UNROLL
      for (size_t i = 0; i < Rows; i += kWidth) {
        store(slivers + row * source.columns + p * Rows + i, load(column + row + i));
      }
    }
  }
}

// A tile's rows of a stay in the first-level cache, and a panel of b in the second.
constexpr size_t kDepth = 120;
constexpr size_t kPanel = 64 * kTileColumns;

void packRight(View b, double* packed) {
  const Strips layers(b.columns, kDepth);
  const Strips panels(b.rows, kPanel);
  for (size_t p = 0; p < panels.count(); ++p) {
    for (size_t l = 0; l < layers.count(); ++l) {
      pack<kTileColumns>(b.block(panels.first(p), layers.first(l), panels.length(p), layers.length(l)),
                         packed);
      packed += panels.length(p) * layers.length(l);
    }
  }
}

void multiply(double alpha, View a, View b, double beta, View c, ProductShape shape) {
  // Operands that are not in the cache already are worth copying to where the prefetcher can follow them.
  const bool packs = shape.packedRight != nullptr || std::max(a.stride, b.stride) > 256 + kLanes;
  const Workspace packed(packs ? (kPanel + kTileHeight * kWidth) * kDepth * sizeof(double) : 0);

  const Strips layers(a.columns, kDepth);
  const Strips panels(c.columns, kPanel);
  for (size_t step = 0; step < layers.count() * panels.count(); ++step) {
    const size_t top = layers.first(step % layers.count());
    const size_t depth = layers.length(step % layers.count());
    const size_t left = panels.first(step / layers.count());
    const View panel = b.block(left, top, panels.length(step / layers.count()), depth);
    const size_t firstRow = shape.lowerResult ? left : 0;
    const size_t endRow = shape.upperLeft ? top + depth : c.rows;
    if (firstRow >= endRow) continue;
    const double* slivers = packed.data();
    if (shape.packedRight != nullptr) {
      slivers = shape.packedRight + left * a.columns + top * panel.rows;
    } else if (packs) {
      pack<kTileColumns>(panel, packed.data());
    }

    const auto multiplyRows = [&](size_t row, auto height) {
      constexpr size_t kRows = height * kWidth;
      const size_t skipped = shape.upperLeft && row > top ? row - top : 0;
      const size_t width =
          shape.lowerResult ? std::min(panel.rows, roundUp(row + kRows - left, kTileColumns)) : panel.rows;
      const bool add = beta != 0 || (shape.upperLeft ? row < top : top > 0);
      const View rows = a.block(row, top + skipped, kRows, depth - skipped);
      const View result = c.block(row, left, kRows, width);
      if (!packs) {
        multiplyRow<height>(alpha, rows, panel.column(skipped), panel.stride, kTileColumns, add, result, {});
        return;
      }
      double* sliver = packed.data() + kPanel * kDepth;
      pack<kRows>(rows, sliver);
      multiplyRow<height>(alpha, {sliver, kRows, rows.columns, kRows}, slivers + skipped * kTileColumns,
                          kTileColumns, kTileColumns * depth, add, result,
                          a.block(row + kRows, top, std::min(kRows, endRow - row - kRows), depth));
    };
    // With a triangular a, rows from `top` on meet their first terms in this layer; no tile may straddle
    // that.
    const size_t split = shape.upperLeft ? std::max(firstRow, top) : firstRow;
    forEachRowTile(firstRow, split, multiplyRows);
    forEachRowTile(split, endRow, multiplyRows);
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

// Takes kLanes columns at a time, so that x is read and written once for all of them. `tileAt(row, column)`
// is called for each square of kLanes in the lower triangle, down one panel of columns after another.
template <typename TileAt>
COVARY_INLINE void substituteByTiles(size_t size, double* x, TileAt tileAt) {
  for (size_t first = 0; first < size; first += kLanes) {
    const View corner = tileAt(first, first);
    Vec solved[kLanes];
    COVARY_UNROLL
    for (size_t j = 0; j < kLanes; ++j) {
      // The next entry waits for a product alone; the division is off the critical path.
      const double value = x[first + j] *= 1 / corner(j, j);
      solved[j] = splat(value);
      COVARY_UNROLL
      for (size_t i = j + 1; i < kLanes; ++i) x[first + i] -= corner(i, j) * value;
    }
    for (size_t row = first + kLanes; row < size; row += kLanes) {
      const View tile = tileAt(row, first);
      for (size_t i = 0; i < kLanes; i += kWidth) {
        Vec rest = load(x + row + i);
        COVARY_UNROLL
        for (size_t j = 0; j < kLanes; ++j) rest -= load(&tile(i, j)) * solved[j];
        store(x + row + i, rest);
      }
    }
  }
}

void substituteVector(View lower, double* x) {
  substituteByTiles(lower.rows, x,
                    [&](size_t row, size_t column) { return lower.block(row, column, kLanes, kLanes); });
}

void substitutePacked(double* tiles, size_t size, double* x) {
  substituteByTiles(size, x, [&](size_t /*row*/, size_t /*column*/) {
    return View{std::exchange(tiles, tiles + kLanes * kLanes), kLanes, kLanes, kLanes};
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

// Columns of a view, from `first` on. A ragged edge repeats the last one.
template <size_t Count>
COVARY_INLINE std::array<const double*, Count> columnsFrom(View view, size_t first) {
  std::array<const double*, Count> columns{};
  for (size_t k = 0; k < Count; ++k) columns[k] = view.column(std::min(first + k, view.columns - 1));
  return columns;
}

void addColumnProducts(double alpha, View a, View b, View c) {
  constexpr size_t kSide = 5;
  constexpr size_t kWide = kTileColumns / 2;
  for (size_t left = 0; left < c.columns; left += kWide) {
    const auto ofB = columnsFrom<kWide>(b, left);
    for (size_t top = 0; top < c.rows; top += kSide) {
      const auto ofA = columnsFrom<kSide>(a, top);
      Vec sums[kSide][kWide] = {};
      for (size_t row = 0; row < a.rows; row += kWidth) {
        COVARY_UNROLL
        for (size_t i = 0; i < kSide; ++i) {
          COVARY_UNROLL
          for (size_t j = 0; j < kWide; ++j) sums[i][j] += load(ofA[i] + row) * load(ofB[j] + row);
        }
      }
      COVARY_UNROLL
      for (size_t i = 0; i < kSide; ++i) {
        COVARY_UNROLL
        for (size_t j = 0; j < kWide; ++j) {
          if (top + i < c.rows && left + j < c.columns)
            c(top + i, left + j) += alpha * sumOfLanes(sums[i][j]);
        }
      }
    }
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

typedef float Floats __attribute__((vector_size(sizeof(Vec) / 2), aligned(sizeof(float))));
static_assert(alignof(Floats) == alignof(float));

void toFloats(View source, ViewOf<float> target) {
  for (size_t j = 0; j < source.columns; ++j) {
    for (size_t i = 0; i < source.rows; i += kWidth) {
      *reinterpret_cast<Floats*>(&target(i, j)) = __builtin_convertvector(load(&source(i, j)), Floats);
    }
  }
}

void fromFloats(double alpha, ViewOf<float> source, double beta, View target) {
  for (size_t j = 0; j < source.columns; ++j) {
    for (size_t i = 0; i < source.rows; i += kWidth) {
      const Vec widened = __builtin_convertvector(*reinterpret_cast<const Floats*>(&source(i, j)), Vec);
      store(&target(i, j), alpha * widened + (beta == 0 ? Vec{} : load(&target(i, j))));
    }
  }
}

// a[First], b[First], a[First + 1], b[First + 1], …
template <size_t First, size_t... Lane>
COVARY_INLINE Vec interleave(Vec a, Vec b, std::index_sequence<Lane...> /*lanes*/) {
  return Vec{(Lane % 2 == 0 ? a[First + Lane / 2] : b[First + Lane / 2])...};
}

void transpose(View source, const double* scale, View target) {
  constexpr size_t kHalf = kWidth / 2;
  constexpr auto kEachLane = std::make_index_sequence<kWidth>{};
  for (size_t j = 0; j < source.columns; j += kWidth) {
    for (size_t i = 0; i < source.rows; i += kWidth) {
      const Vec factors = scale == nullptr ? splat(1) : load(scale + i);
      Vec square[kWidth];
      COVARY_UNROLL
      for (size_t k = 0; k < kWidth; ++k) square[k] = factors * load(&source(i, j + k));
      // log₂(kWidth) perfect shuffles transpose a square.
      COVARY_UNROLL
      for (size_t span = 1; span < kWidth; span *= 2) {
        Vec shuffled[kWidth];
        COVARY_UNROLL
        for (size_t k = 0; k < kHalf; ++k) {
          shuffled[2 * k] = interleave<0>(square[k], square[kHalf + k], kEachLane);
          shuffled[2 * k + 1] = interleave<kHalf>(square[k], square[kHalf + k], kEachLane);
        }
        COVARY_UNROLL
        for (size_t k = 0; k < kWidth; ++k) square[k] = shuffled[k];
      }
      COVARY_UNROLL
      for (size_t k = 0; k < kWidth; ++k) store(&target(j, i + k), square[k]);
    }
  }
}
