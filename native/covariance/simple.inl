// Kernels that need no elementary function: linear, constant, white, and the two that look their values up.

inline void evaluateLinear(const KernelNode& node, const Segment& pairs, double* values) {
  std::fill_n(values, pairs.length, 0);
  for (size_t c = 0; c < node.columns.size(); ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double variance = node.parameters[c];
    for (size_t i = 0; i < pairs.length; i += kWidth)
      addTo(values + i, column.left(i) * column.right(i) * variance);
  }
}

inline void contractLinear(const KernelNode& node, const Segment& pairs, const double* weights,
                           const GradientSums& sums) {
  for (size_t c = 0; c < node.columns.size(); ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    double* left = leftSums(sums, node.columns[c]);
    Vec byVariance = {};
    for (size_t i = 0; i < pairs.length; i += kWidth) {
      const Vec weighted = load(weights + i) * column.right(i);
      byVariance += weighted * column.left(i);
      if (left != nullptr) addTo(left + i, weighted * node.parameters[c]);
    }
    addParameter(sums, node, c, byVariance);
  }
}

struct PairRange {
  size_t begin;
  size_t end;
};

// The pairs at which a constant or white kernel equals its variance. It is zero at the others.
COVARY_INLINE PairRange support(const KernelNode& node, const Segment& pairs) {
  if (node.type == KernelType::kWhite) return {pairs.sameBegin, pairs.sameEnd};
  return {0, pairs.length};
}

inline void evaluateFlat(const KernelNode& node, const Segment& pairs, double* values) {
  const auto [begin, end] = support(node, pairs);
  std::fill_n(values, pairs.length, 0);
  std::fill(values + begin, values + end, node.parameters[0]);
}

inline void contractFlat(const KernelNode& node, const Segment& pairs, const double* weights,
                         const GradientSums& sums) {
  if (sums.parameters == nullptr) return;
  const auto [begin, end] = support(node, pairs);
  for (size_t i = begin; i < end; ++i)
    sums.parameters[node.firstParameter * kLanes + i % kLanes] += weights[i];
}

COVARY_INLINE size_t coregionEntry(const KernelNode& node, const ColumnPairs& column, size_t i) {
  // Clamped, so that no input can reach outside the matrix.
  const auto output = [&](double value) {
    return value > 0 ? static_cast<size_t>(std::min(value, static_cast<double>(node.count - 1))) : 0;
  };
  return output(column.leftValues[i]) * node.count + output(column.rightValues[i & column.rightMask]);
}

inline void evaluateCoregion(const KernelNode& node, const Segment& pairs, double* values) {
  const ColumnPairs column(pairs, node.columns[0]);
  for (size_t i = 0; i < pairs.length; ++i) values[i] = node.parameters[coregionEntry(node, column, i)];
}

inline void contractCoregion(const KernelNode& node, const Segment& pairs, const double* weights,
                             const GradientSums& sums) {
  if (sums.parameters == nullptr) return;
  const ColumnPairs column(pairs, node.columns[0]);
  for (size_t i = 0; i < pairs.length; ++i) {
    sums.parameters[(node.firstParameter + coregionEntry(node, column, i)) * kLanes + i % kLanes] +=
        weights[i];
  }
}

inline void evaluateTabulated(const KernelNode& node, const Segment& pairs, double* values) {
  const TableRun& run = pairs.table;
  const double* table = run.values + node.count * run.size + run.first;
  for (size_t i = 0; i < pairs.length; ++i) values[i] = i < run.length ? table[i * run.step] : 0;
}

inline void contractTabulated(const KernelNode& node, const Segment& pairs, const double* weights,
                              const GradientSums& sums) {
  const TableRun& run = pairs.table;
  if (sums.parameters != nullptr) {
    double* table = run.weights + node.count * run.size + run.first;
    for (size_t i = 0; i < run.length; ++i) table[i * run.step] += weights[i];
  }
  if (sums.left == nullptr) return;
  for (const size_t column : node.columns) {
    const double* slopes = run.slopes + (node.count * run.inputColumns + column) * run.size + run.first;
    double* left = leftSums(sums, column);
    for (size_t i = 0; i < run.length; ++i) left[i] += weights[i] * slopes[i * run.step];
  }
}
