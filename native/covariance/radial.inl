// Kernels variance·f(r²), where r² = Σ (difference / lengthscale)². A profile gives f and its derivatives;
// the compiler drops whichever a caller ignores. The last `count` columns hold the codes of labels, which are
// whole numbers: any two that differ are 1 apart.

struct Profile {
  Vec value;
  Vec slope;       // ∂f/∂r²; zero at a cusp
  Vec shapeSlope;  // ∂f/∂ν, ∂α or ∂γ
};

// What a profile takes: √(2ν·r²) for the Matérn orders with a closed form, and otherwise r².
template <KernelType Type>
COVARY_INLINE Vec profileArgument(Vec squaredDistance) {
  // An infinite distance would turn a polynomial times a vanishing exponential into NaN.
  const Vec r2 = atMost(squaredDistance, 1e290);
  if constexpr (Type == KernelType::kMatern12) return sqrt(r2);
  if constexpr (Type == KernelType::kMatern32) return sqrt(3 * r2);
  if constexpr (Type == KernelType::kMatern52) return sqrt(5 * r2);
  return r2;
}

template <KernelType Type>
COVARY_INLINE Profile profile(const KernelNode& node, double shape, Vec argument) {
  [[maybe_unused]] const Vec r2 = argument;
  if constexpr (Type == KernelType::kRbf) {
    const Vec value = exp(-0.5 * r2);
    return {value, -0.5 * value, Vec{}};
  } else if constexpr (Type == KernelType::kMatern12) {
    const Vec r = argument;
    const Vec value = exp(-r);
    return {value, r > 0 ? -0.5 * value / r : Vec{}, Vec{}};
  } else if constexpr (Type == KernelType::kMatern32) {
    const Vec u = argument;
    const Vec decay = exp(-u);
    return {(1 + u) * decay, -1.5 * decay, Vec{}};
  } else if constexpr (Type == KernelType::kMatern52) {
    const Vec u = argument;
    const Vec decay = exp(-u);
    return {(1 + u * (1 + 1.0 / 3 * u)) * decay, -5.0 / 6 * (1 + u) * decay, Vec{}};
  } else if constexpr (Type == KernelType::kRationalQuadratic) {
    const Vec u = r2 * (0.5 / shape);
    const Vec logBase = log1p(u);
    const Vec value = exp(-shape * logBase);
    const Vec inverseBase = 1 / (1 + u);
    return {value, -0.5 * value * inverseBase, value * (u * inverseBase - logBase)};
  } else if constexpr (Type == KernelType::kGammaExponential) {
    const Vec safe = r2 > 0 ? r2 : splat(1);
    const Vec logR = 0.5 * log(safe);
    const Vec power = r2 > 0 ? exp(atMost(shape * logR, 700)) : Vec{};
    const Vec value = exp(-power);
    return {value, -0.5 * shape * (power * value) / safe, -(power * value) * logR};
  } else {
    double nearest = HUGE_VAL;
    for (size_t lane = 0; lane < kWidth; ++lane) {
      if (laneOf(r2, lane) > 0) nearest = std::min(nearest, laneOf(r2, lane));
    }
    Profile total = {};
    for (const MixtureTerm& term : node.mixture) {
      if (term.rate * nearest > 80) break;
      const Vec part = term.weight * exp(-term.rate * r2);
      total.value += part;
      total.slope -= term.rate * part;
      total.shapeSlope += term.logWeightSlope * part;
    }
    const auto same = r2 == 0;
    return {same ? splat(1) : total.value, same ? Vec{} : total.slope, same ? Vec{} : total.shapeSlope};
  }
}

// `Count` vectors from pair `first`, a multiple of kLanes. Knowing the mask here saves most of the loads.
template <size_t Count, size_t RightMask>
COVARY_INLINE void squaredDistanceBlock(const KernelNode& node, const Segment& pairs, size_t first,
                                        double* r2) {
  Vec totals[Count] = {};
  const size_t numbers = node.columns.size() - node.count;
  for (size_t c = 0; c < node.columns.size(); ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double* left = column.leftValues + first;
    const double* right = column.rightValues + (first & RightMask & ~(kLanes - 1));
    const Vec scale = splat(node.inverseLengthscales[c]);
    if (c >= numbers) {
      COVARY_UNROLL
      for (size_t k = 0; k < Count; ++k) {
        const Vec difference = load(right + (k * kWidth & RightMask)) - load(left + k * kWidth);
        totals[k] += atMost(difference * difference, 1) * (scale * scale);
      }
      continue;
    }
    COVARY_UNROLL
    for (size_t k = 0; k < Count; ++k) {
      // In this order the subtraction can read the left point straight from memory.
      const Vec scaled = (load(right + (k * kWidth & RightMask)) - load(left + k * kWidth)) * scale;
      totals[k] += scaled * scaled;
    }
  }
  COVARY_UNROLL
  for (size_t k = 0; k < Count; ++k) store(r2 + first + k * kWidth, totals[k]);
}

COVARY_ROUTINE void squaredDistances(const KernelNode& node, const Segment& pairs, double* r2) {
  constexpr size_t kStep = kLanes / kWidth;
  constexpr size_t kRepeating = Segment::kRepeating;
  size_t i = 0;
  if (pairs.rightMask != kRepeating) {
    for (; i < pairs.length; i += kLanes)
      squaredDistanceBlock<kStep, Segment::kAdvancing>(node, pairs, i, r2);
  }
  for (; i + 8 * kWidth <= pairs.length; i += 8 * kWidth)
    squaredDistanceBlock<8, kRepeating>(node, pairs, i, r2);
  for (; i + 2 * kLanes <= pairs.length; i += 2 * kLanes)
    squaredDistanceBlock<2 * kStep, kRepeating>(node, pairs, i, r2);
  if (i < pairs.length) squaredDistanceBlock<kStep, kRepeating>(node, pairs, i, r2);
}

// Calls visit(i, profile) for each vector of pairs, which may overwrite `work` at i. Roots are taken a few
// vectors ahead: they then overlap with the exponentials, and no chain of operations holds both.
template <KernelType Type, typename Visit>
COVARY_INLINE void forEachProfile(const KernelNode& node, const Segment& pairs, SegmentValues& work,
                                  Visit visit) {
  constexpr size_t kLead = 6 * kWidth;
  const size_t length = pairs.length;
  const double shape = node.parameters[1];
  squaredDistances(node, pairs, work.at(0));
  for (size_t i = 0; i < kLead && i < length; i += kWidth) store(work.at(i), profileArgument<Type>(work[i]));
  for (size_t i = 0; i < length; i += kWidth) {
    if (i + kLead < length) store(work.at(i + kLead), profileArgument<Type>(work[i + kLead]));
    visit(i, profile<Type>(node, shape, work[i]));
  }
}

template <KernelType Type>
COVARY_ROUTINE void evaluateRadial(const KernelNode& node, const Segment& pairs, double* values) {
  SegmentValues work;
  const double variance = node.parameters[0];
  forEachProfile<Type>(node, pairs, work,
                       [&](size_t i, const Profile& f) { store(values + i, variance * f.value); });
}

// Given pull = weight·∂k/∂r², applies ∂r²/∂ℓ = −2t²/ℓ³ and ∂r²/∂x = 2t/ℓ², where t is the difference. A
// label has no slope in x.
COVARY_ROUTINE void contractDistances(const KernelNode& node, const Segment& pairs, const SegmentValues& pull,
                                      const GradientSums& sums) {
  const size_t numbers = node.columns.size() - node.count;
  for (size_t c = numbers; c < node.columns.size() && sums.parameters != nullptr; ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double scale = node.inverseLengthscales[c];
    Vec total = {};
    for (size_t i = 0; i < pairs.length; i += kWidth) {
      const Vec difference = column.difference(i);
      total += pull[i] * atMost(difference * difference, 1);
    }
    addParameter(sums, node, 2 + c, total * (scale * scale) * (-2 * scale));
  }
  for (size_t c = 0; c < numbers; ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double scale = node.inverseLengthscales[c];
    double* left = leftSums(sums, node.columns[c]);
    if (left == nullptr && sums.parameters == nullptr) return;
    // Several sums, or each addition would wait for the last.
    constexpr size_t kStep = kLanes / kWidth;
    Vec totals[kStep] = {};
    Vec right[kStep];
    const bool repeats = pairs.rightMask == Segment::kRepeating;
    for (size_t k = 0; k < kStep; ++k) right[k] = column.right(k * kWidth);
    for (size_t first = 0, length = pairs.length; first < length; first += kLanes) {
      COVARY_UNROLL
      for (size_t k = 0; k < kStep; ++k) {
        const size_t i = first + k * kWidth;
        const Vec difference = (repeats ? right[k] : column.right(i)) - column.left(i);
        const Vec pulled = pull[i] * difference;
        totals[k] += pulled * difference;
        if (left != nullptr) addTo(left + i, pulled * (-2 * scale * scale));
      }
    }
    for (size_t k = 1; k < kStep; ++k) totals[0] += totals[k];
    addParameter(sums, node, 2 + c, totals[0] * (scale * scale) * (-2 * scale));
  }
}

template <KernelType Type>
COVARY_ROUTINE void contractRadial(const KernelNode& node, const Segment& pairs, const double* weights,
                                   const GradientSums& sums) {
  SegmentValues pull;
  const double variance = node.parameters[0];
  constexpr bool kHasShape = Type >= KernelType::kMatern;
  Vec byVariance = {};
  Vec byShape = {};
  forEachProfile<Type>(node, pairs, pull, [&](size_t i, const Profile& f) {
    const Vec weight = load(weights + i);
    byVariance += weight * f.value;
    if constexpr (kHasShape) byShape += weight * f.shapeSlope;
    store(pull.at(i), variance * weight * f.slope);
  });
  addParameter(sums, node, 0, byVariance);
  if constexpr (kHasShape) addParameter(sums, node, 1, variance * byShape);
  contractDistances(node, pairs, pull, sums);
}
