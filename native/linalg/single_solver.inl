// Forward substitution in floats, for three vectors of right-hand sides at a time, which stay in the cache.

using SingleVec = float __attribute__((vector_size(sizeof(Vec)), aligned(sizeof(float))));
constexpr size_t kSingleVectors = 3;
constexpr size_t kSinglePanel = kSingleVectors * sizeof(Vec) / sizeof(float);

// Solves for rows `first` onward of the panel, given those before. Returns the end of their part of the
// factor.
COVARY_INLINE const float* substituteSingleRows(const float* lower, size_t first, float* panel) {
  auto* values = reinterpret_cast<SingleVec*>(panel);
  SingleVec rest[kSingleRows][kSingleVectors];
  COVARY_UNROLL
  for (size_t i = 0; i < kSingleRows; ++i) {
    COVARY_UNROLL
    for (size_t v = 0; v < kSingleVectors; ++v) rest[i][v] = values[(first + i) * kSingleVectors + v];
  }
  for (size_t j = 0; j < first; ++j, lower += kSingleRows, values += kSingleVectors) {
    COVARY_UNROLL
    for (size_t i = 0; i < kSingleRows; ++i) {
      COVARY_UNROLL
      for (size_t v = 0; v < kSingleVectors; ++v) rest[i][v] -= lower[i] * values[v];
    }
  }
  COVARY_UNROLL
  for (size_t j = 0; j < kSingleRows; ++j, lower += kSingleRows, values += kSingleVectors) {
    COVARY_UNROLL
    for (size_t v = 0; v < kSingleVectors; ++v) {
      values[v] = rest[j][v] * lower[j];
      COVARY_UNROLL
      for (size_t i = j + 1; i < kSingleRows; ++i) rest[i][v] -= lower[i] * values[v];
    }
  }
  return lower;
}

void whitenedSquares(const float* packed, View rows, double scale, double* squares) {
  const Workspace memory(kSinglePanel * rows.columns * sizeof(float));
  auto* panel = memory.data<float>();
  for (size_t top = 0; top < rows.rows; top += kSinglePanel) {
    const size_t height = std::min(kSinglePanel, rows.rows - top);
    if (height < kSinglePanel) std::fill_n(panel, kSinglePanel * rows.columns, 0.0F);
    for (size_t j = 0; j < rows.columns; ++j) {
      for (size_t i = 0; i < height; i += kWidth) {
        *reinterpret_cast<Floats*>(panel + j * kSinglePanel + i) =
            __builtin_convertvector(scale * load(&rows(top + i, j)), Floats);
      }
    }
    const float* lower = packed;
    for (size_t first = 0; first < rows.columns; first += kSingleRows)
      lower = substituteSingleRows(lower, first, panel);
    for (size_t j = 0; j < rows.columns; ++j) {
      for (size_t i = 0; i < height; i += kWidth) {
        const Vec value =
            __builtin_convertvector(*reinterpret_cast<const Floats*>(panel + j * kSinglePanel + i), Vec);
        store(squares + top + i, load(squares + top + i) + value * value);
      }
    }
  }
}
