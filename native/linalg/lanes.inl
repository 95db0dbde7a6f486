// Cholesky factorisations too small to vectorise alone, done a vector of them at a time.

// As many of the kLanes problems as fit in a vector.
template <typename Element>
struct Lanes {
  static constexpr size_t kPack = std::min(kLanes, sizeof(Vec) / sizeof(Element));
  // A typedef, since an alias drops the attributes of a dependent type.
  // NOLINTNEXTLINE(modernize-use-using)
  typedef Element Pack __attribute__((vector_size(kPack * sizeof(Element)), aligned(sizeof(Element))));

  static COVARY_INLINE Pack& at(Element* first) { return *reinterpret_cast<Pack*>(first); }
  static COVARY_INLINE Pack at(const Element* first) { return *reinterpret_cast<const Pack*>(first); }
  static COVARY_INLINE Pack root(Pack x) {
    if constexpr (std::is_same_v<Element, double>) {
      return sqrt(x);
    } else {
      return sqrtOfFloats(x);
    }
  }
};

template <typename Element>
struct LaneMatrixOf {
  Element* data;
  size_t size;

  [[nodiscard]] COVARY_INLINE Element* at(size_t row, size_t column) const {
    return data + (row + column * size) * kLanes;
  }
};
using LaneMatrix = LaneMatrixOf<double>;

// Subtracts the earlier columns' terms from `Count` entries of a column, and scales them.
template <size_t Count, typename Element>
COVARY_INLINE void eliminateLanes(LaneMatrixOf<Element> a, size_t row, size_t column,
                                  typename Lanes<Element>::Pack scale) {
  using Own = Lanes<Element>;
  typename Own::Pack totals[Count];
  COVARY_UNROLL
  for (size_t i = 0; i < Count; ++i) totals[i] = Own::at(a.at(row + i, column));
  for (size_t p = 0; p < column; ++p) {
    const typename Own::Pack multiple = Own::at(a.at(column, p));
    COVARY_UNROLL
    for (size_t i = 0; i < Count; ++i) totals[i] -= Own::at(a.at(row + i, p)) * multiple;
  }
  COVARY_UNROLL
  for (size_t i = 0; i < Count; ++i) Own::at(a.at(row + i, column)) = totals[i] * scale;
}

template <typename Element>
void eliminateLaneRows(Element* matrix, size_t stride, size_t columns, size_t firstRow, size_t endRow) {
  using Own = Lanes<Element>;
  using Pack = typename Own::Pack;
  for (size_t column = 0; column < columns; ++column) {
    for (size_t lane = 0; lane < kLanes; lane += Own::kPack) {
      const LaneMatrixOf<Element> a{matrix + lane, stride};
      if (firstRow <= column) {
        eliminateLanes<1>(a, column, column, 1 - Pack{});
        const Pack pivot = Own::at(a.at(column, column));
        Own::at(a.at(column, column)) = pivot > 0 ? 1 / Own::root(pivot) : Element{NAN} - Pack{};
      }
      const Pack scale = Own::at(a.at(column, column));
      size_t row = std::max(firstRow, column + 1);
      for (; row + 8 <= endRow; row += 8) eliminateLanes<8>(a, row, column, scale);
      for (; row + 3 <= endRow; row += 3) eliminateLanes<3>(a, row, column, scale);
      for (; row < endRow; ++row) eliminateLanes<1>(a, row, column, scale);
    }
  }
}

void conditionLanes(const LaneSystem& system) {
  const size_t last = system.size - 1;
  for (size_t lane = 0; lane < kLanes; lane += kWidth) {
    const LaneMatrix a{system.matrix + lane, system.size};
    const LaneMatrix values{system.values + lane, system.size};
    const LaneMatrix form{system.errorForm + lane, system.size};

    // The factorisation, with the forward solve alongside. The diagonal keeps the reciprocals.
    for (size_t column = 0; column <= last; ++column) {
      Vec pivot = load(a.at(column, column));
      Vec explained = {};
      for (size_t p = 0; p < column; ++p) {
        const Vec entry = load(a.at(column, p));
        pivot -= entry * entry;
        explained += entry * load(values.at(p, 0));
      }
      if (column == last) {
        store(system.mean + lane, explained);
        store(system.variance + lane, pivot);
        break;
      }
      const Vec scale = pivot > 0 ? 1 / sqrt(pivot) : splat(NAN);
      store(a.at(column, column), scale);
      store(values.at(column, 0), (load(values.at(column, 0)) - explained) * scale);
      size_t row = column + 1;
      for (; row + 8 <= system.size; row += 8) eliminateLanes<8>(a, row, column, scale);
      for (; row + 3 <= system.size; row += 3) eliminateLanes<3>(a, row, column, scale);
      for (; row < system.size; ++row) eliminateLanes<1>(a, row, column, scale);
    }

    store(values.at(last, 0), Vec{});
    store(form.at(last, 0), splat(1));
    for (size_t column = last; column-- > 0;) {
      Vec value = load(values.at(column, 0));
      Vec coefficient = {};
      for (size_t row = last; row > column; --row) {
        const Vec entry = load(a.at(row, column));
        value -= entry * load(values.at(row, 0));
        coefficient -= entry * load(form.at(row, 0));
      }
      store(values.at(column, 0), value * load(a.at(column, column)));
      store(form.at(column, 0), coefficient * load(a.at(column, column)));
    }
  }
}
