// Kernels of one column, for series: a cycle, a random walk, and the integral of a wandering slope.

// Σ j^−decay·cos(2πjt/p) / Σ j^−decay, over the harmonics j = 1 … count.
COVARY_ROUTINE double harmonicTotal(const KernelNode& node) {
  double total = 0;
  for (size_t j = 1; j <= node.count; ++j) total += std::pow(static_cast<double>(j), -node.parameters[2]);
  return total;
}

COVARY_ROUTINE void evaluateCycle(const KernelNode& node, const Segment& pairs, double* values) {
  const ColumnPairs column(pairs, node.columns[0]);
  const double scale = node.parameters[0] / harmonicTotal(node);
  std::fill_n(values, pairs.length, 0);
  for (size_t j = 1; j <= node.count; ++j) {
    const double weight = scale * std::pow(static_cast<double>(j), -node.parameters[2]);
    const double halfTurns = 2 * static_cast<double>(j) / node.parameters[1];
    for (size_t i = 0; i < pairs.length; i += kWidth)
      addTo(values + i, weight * sinCosPi(column.difference(i) * halfTurns).cos);
  }
}

COVARY_ROUTINE void contractCycle(const KernelNode& node, const Segment& pairs, const double* weights,
                                  const GradientSums& sums) {
  const ColumnPairs column(pairs, node.columns[0]);
  const double variance = node.parameters[0];
  const double total = harmonicTotal(node);
  double* left = leftSums(sums, node.columns[0]);
  Vec byVariance = {};
  Vec byPeriod = {};
  Vec byDecay = {};
  double meanLog = 0;
  for (size_t j = 1; j <= node.count; ++j) {
    const double share = std::pow(static_cast<double>(j), -node.parameters[2]) / total;
    const double halfTurns = 2 * static_cast<double>(j) / node.parameters[1];
    Vec cosines = {};
    for (size_t i = 0; i < pairs.length; i += kWidth) {
      const SinCos angle = sinCosPi(column.difference(i) * halfTurns);
      const Vec byInput = load(weights + i) * angle.sin * (-variance * share * std::numbers::pi * halfTurns);
      cosines += load(weights + i) * angle.cos;
      byPeriod -= byInput * column.difference(i);
      if (left != nullptr) addTo(left + i, byInput);
    }
    byVariance += cosines * share;
    byDecay -= cosines * (share * std::log(static_cast<double>(j)));
    meanLog += share * std::log(static_cast<double>(j));
  }
  addParameter(sums, node, 0, byVariance);
  addParameter(sums, node, 1, byPeriod / node.parameters[1]);
  addParameter(sums, node, 2, (byDecay + byVariance * meanLog) * variance);
}

// A covariance of unit variance, and its derivatives.
struct WalkPair {
  double value;
  double byLengthscale;
  double byLeft;
};

// Both walks are zero up to their origin, which is their last parameter.
COVARY_INLINE WalkPair walkPair(const KernelNode& node, const ColumnPairs& column, size_t i) {
  const bool isLevel = node.type == KernelType::kRandomWalk;
  const double origin = node.parameters[isLevel ? 1 : 2];
  const double left = column.leftValues[i];
  const double right = column.rightValues[i & column.rightMask];
  const double shared = (left < right ? left : right) - origin;
  if (!(shared > 0)) return {};
  if (isLevel) return {shared, 0, left < right ? 1 : (left == right ? 0.5 : 0)};

  // ℓ²·(2(a − 1 + e⁻ᵃ) + (1 − e⁻ᵃ)(1 − e⁻ᵇ)), for a shared stretch of a lengthscales and a gap of b.
  const double length = node.parameters[1];
  const double a = shared / length;
  const double b = std::fabs(left - right) / length;
  const double wa = -std::expm1(-a);
  const double wb = -std::expm1(-b);
  const double excess =
      a > 0.01 ? a - wa : a * a / 2 * (1 - a / 3 * (1 - a / 4 * (1 - a / 5 * (1 - a / 6 * (1 - a / 7)))));
  const double profile = 2 * excess + wa * wb;
  const double byShared = 2 * wa + (1 - wa) * wb;
  const double byGap = wa * (1 - wb);
  return {length * length * profile, length * (2 * profile - a * byShared - b * byGap),
          length * (left < right ? byShared - byGap : byGap)};
}

COVARY_ROUTINE void evaluateWalk(const KernelNode& node, const Segment& pairs, double* values) {
  const ColumnPairs column(pairs, node.columns[0]);
  for (size_t i = 0; i < pairs.length; ++i) values[i] = node.parameters[0] * walkPair(node, column, i).value;
}

COVARY_ROUTINE void contractWalk(const KernelNode& node, const Segment& pairs, const double* weights,
                                 const GradientSums& sums) {
  const ColumnPairs column(pairs, node.columns[0]);
  double* left = leftSums(sums, node.columns[0]);
  for (size_t i = 0; i < pairs.length; ++i) {
    const WalkPair pair = walkPair(node, column, i);
    const double scaled = weights[i] * node.parameters[0];
    if (left != nullptr) left[i] += scaled * pair.byLeft;
    if (sums.parameters == nullptr) continue;
    sums.lanes(node.firstParameter)[i % kLanes] += weights[i] * pair.value;
    if (node.type == KernelType::kWanderingSlope)
      sums.lanes(node.firstParameter + 1)[i % kLanes] += scaled * pair.byLengthscale;
  }
}
