// Kernels that need no elementary function: linear, constant, white, and coregion.

COVARY_ROUTINE void evaluateLinear(const KernelNode& node, const Segment& pairs, double* values) {
  std::fill_n(values, pairs.length, 0);
  for (size_t c = 0; c < node.columns.size(); ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double variance = node.parameters[c];
    for (size_t i = 0; i < pairs.length; i += kWidth)
      addTo(values + i, column.left(i) * column.right(i) * variance);
  }
}

COVARY_ROUTINE void contractLinear(const KernelNode& node, const Segment& pairs, const double* weights,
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

COVARY_ROUTINE void evaluateFlat(const KernelNode& node, const Segment& pairs, double* values) {
  const auto [begin, end] = support(node, pairs);
  std::fill_n(values, pairs.length, 0);
  std::fill(values + begin, values + end, node.parameters[0]);
}

COVARY_ROUTINE void contractFlat(const KernelNode& node, const Segment& pairs, const double* weights,
                                 const GradientSums& sums) {
  if (sums.parameters == nullptr) return;
  const auto [begin, end] = support(node, pairs);
  for (size_t i = begin; i < end; ++i) sums.lanes(node.firstParameter)[i % kLanes] += weights[i];
}

COVARY_INLINE size_t coregionEntry(const KernelNode& node, const ColumnPairs& column, size_t i) {
  // Clamped, so that no input can reach outside the matrix.
  const auto output = [&](double value) {
    return value > 0 ? static_cast<size_t>(std::min(value, static_cast<double>(node.count - 1))) : 0;
  };
  return output(column.leftValues[i]) * node.count + output(column.rightValues[i & column.rightMask]);
}

COVARY_ROUTINE void evaluateCoregion(const KernelNode& node, const Segment& pairs, double* values) {
  const ColumnPairs column(pairs, node.columns[0]);
  for (size_t i = 0; i < pairs.length; ++i) values[i] = node.parameters[coregionEntry(node, column, i)];
}

COVARY_ROUTINE void contractCoregion(const KernelNode& node, const Segment& pairs, const double* weights,
                                     const GradientSums& sums) {
  if (sums.parameters == nullptr) return;
  const ColumnPairs column(pairs, node.columns[0]);
  for (size_t i = 0; i < pairs.length; ++i) {
    sums.lanes(node.firstParameter + coregionEntry(node, column, i))[i % kLanes] += weights[i];
  }
}
