// The routines of linalg/panels.hpp.

template <typename Element>
struct Panels {
  using Panel = ViewOf<Element>;
  // A typedef, since an alias drops the attributes of a dependent type.
  // NOLINTNEXTLINE(modernize-use-using)
  typedef Element Pack __attribute__((vector_size(sizeof(Vec)), aligned(sizeof(Element))));
  static constexpr size_t kPack = sizeof(Vec) / sizeof(Element);

  static COVARY_INLINE Pack& at(Element* first) { return *reinterpret_cast<Pack*>(first); }

  static COVARY_INLINE size_t entryOf(size_t row, size_t column) {
    return sliverOffset(row - row % kLanes) + column * kLanes + row % kLanes;
  }

  // Takes the terms of the first `depth` columns from a tile of Height packs by kTileColumns. If that is all
  // of the columns before the tile, it is also solved.
  template <size_t Height, bool Solves>
  static __attribute__((noinline)) void reduceTile(const Element* factor, Element* rows, size_t column,
                                                   size_t depth) {
    Element* const corner = rows + column * kPanelRows;
    Pack tile[kTileColumns][Height];
    COVARY_UNROLL
    for (size_t j = 0; j < kTileColumns; ++j) {
      COVARY_UNROLL
      for (size_t i = 0; i < Height; ++i) tile[j][i] = at(corner + j * kPanelRows + i * kPack);
    }
    const Element* lower = factor + entryOf(column, 0);
    COVARY_PRAGMA(GCC unroll 2)
    for (size_t p = 0; p < depth; ++p, rows += kPanelRows, lower += kLanes) {
      __builtin_prefetch(lower + 64 * kLanes);
      Pack solved[Height];
      COVARY_UNROLL
      for (size_t i = 0; i < Height; ++i) solved[i] = at(rows + i * kPack);
      COVARY_UNROLL
      for (size_t j = 0; j < kTileColumns; ++j) {
        COVARY_UNROLL
        for (size_t i = 0; i < Height; ++i) tile[j][i] -= solved[i] * lower[j];
      }
    }
    COVARY_UNROLL
    for (size_t j = 0; j < kTileColumns; ++j, lower += kLanes) {
      COVARY_UNROLL
      for (size_t i = 0; i < Height; ++i) {
        if constexpr (Solves) {
          tile[j][i] *= lower[j];
          COVARY_UNROLL
          for (size_t later = j + 1; later < kTileColumns; ++later)
            tile[later][i] -= tile[j][i] * lower[later];
        }
        at(corner + j * kPanelRows + i * kPack) = tile[j][i];
      }
    }
  }

  template <bool Solves>
  static COVARY_INLINE void reduceColumns(const Element* factor, Panel panel, size_t column, size_t depth) {
    size_t row = 0;
    for (; row + 3 * kPack <= panel.rows; row += 3 * kPack)
      reduceTile<3, Solves>(factor, panel.data + row, column, depth);
    if (row + 2 * kPack == panel.rows) reduceTile<2, Solves>(factor, panel.data + row, column, depth);
    if (row + kPack == panel.rows) reduceTile<1, Solves>(factor, panel.data + row, column, depth);
  }

  static void convert(View source, double scale, Panel panel) {
    for (size_t j = 0; j < panel.columns; ++j) {
      for (size_t first = 0; first < panel.rows; first += kPanelGrain) {
        const double* __restrict from = &source(first, j);
        Element* __restrict to = &panel(first, j);
        for (size_t i = 0; i < kPanelGrain; ++i) to[i] = static_cast<Element>(scale * from[i]);
      }
    }
  }

  static void forward(const Element* factor, Panel panel) {
    for (size_t column = 0; column < panel.columns; column += kTileColumns)
      reduceColumns<true>(factor, panel, column, column);
  }

  // Copies some columns of a panel, whose first row is row `top` of the matrix, into the factor.
  static COVARY_INLINE void keep(Element* factor, Panel panel, size_t top, size_t first, size_t end) {
    for (size_t row = 0; row < panel.rows; row += kLanes) {
      Element* sliver = factor + sliverOffset(top + row);
      for (size_t j = first; j < std::min(end, top + row + kLanes); ++j)
        __builtin_memcpy(sliver + j * kLanes, &panel(row, j), kLanes * sizeof(Element));
    }
  }

  static bool append(Element* factor, Panel panel, double leastPivot) {
    const size_t top = panel.columns - panel.rows;
    const Panel corner = panel.columnRange(top, panel.rows);
    double thresholds[kPanelRows];
    for (size_t j = 0; j < corner.columns; ++j) thresholds[j] = leastPivot * corner(j, j);

    forward(factor, panel.columnRange(0, top));
    keep(factor, panel, top, 0, top);
    for (size_t j = 0; j < corner.columns; j += kTileColumns) {
      const size_t row = j - j % kPack;
      reduceColumns<false>(factor, panel.rowRange(row, panel.rows - row), top + j, top);
    }
    for (size_t j = 0; j < corner.columns; ++j) {
      if (!(corner(j, j) > thresholds[j])) return false;
      const Element reciprocal = 1 / std::sqrt(corner(j, j));
      for (size_t row = j - j % kPack; row < corner.rows; row += kPack) {
        const Pack scaled = at(&corner(row, j)) *= reciprocal;
        for (size_t later = j + 1; later < row + kPack; ++later)
          at(&corner(row, later)) -= scaled * corner(later, j);
      }
      corner(j, j) = reciprocal;
    }
    keep(factor, panel, top, top, panel.columns);
    return true;
  }

  static void backward(const Element* factor, Panel panel) {
    for (size_t end = panel.columns; end > 0; end -= kLanes) {
      const size_t first = end - kLanes;
      const Element* sliver = factor + sliverOffset(first);
      for (size_t row = 0; row < kPanelGrain; row += kPack) {
        Pack solved[kLanes];
        COVARY_UNROLL
        for (size_t step = 1; step <= kLanes; ++step) {
          const size_t j = kLanes - step;
          const Element* below = sliver + (first + j) * kLanes;
          Pack rest = at(&panel(row, first + j));
          COVARY_UNROLL
          for (size_t i = j + 1; i < kLanes; ++i) rest -= solved[i] * below[i];
          at(&panel(row, first + j)) = solved[j] = rest * below[j];
        }
        for (size_t j = 0; j < first; ++j) {
          Pack rest = at(&panel(row, j));
          COVARY_UNROLL
          for (size_t i = 0; i < kLanes; ++i) rest -= solved[i] * sliver[j * kLanes + i];
          at(&panel(row, j)) = rest;
        }
      }
    }
  }

  // Short runs are summed in Element, and their totals in double.
  static void rowSums(Panel panel, const Element* vector, double* products, double* squares) {
    std::fill_n(products, panel.rows, 0);
    std::fill_n(squares, panel.rows, 0);
    for (size_t first = 0; first < panel.columns; first += kPanelGrain) {
      for (size_t row = 0; row < panel.rows; row += kPack) {
        Pack product = {};
        Pack square = {};
        COVARY_UNROLL
        for (size_t j = 0; j < kPanelGrain; ++j) {
          const Pack entry = at(&panel(row, first + j));
          product += entry * vector[first + j];
          square += entry * entry;
        }
        for (size_t i = 0; i < kPack; ++i) products[row + i] += product[i];
        for (size_t i = 0; i < kPack; ++i) squares[row + i] += square[i];
      }
    }
  }

  static constexpr PanelRoutines<Element> kTable = {convert, append, forward, backward, rowSums};
};
