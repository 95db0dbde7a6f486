// Kernels variance·f(r²), where r² = Σ (difference / lengthscale)². A profile gives f and its derivatives;
// the compiler drops whichever a caller ignores.

struct Profile {
  Vec value;
  Vec slope;       // ∂f/∂r²; zero at a cusp
  Vec shapeSlope;  // ∂f/∂ν, ∂α or ∂γ
};

// What a profile takes: √(2ν·r²) for the Matérn orders with a closed form, and otherwise r². The root is
// taken in the pass before, since one long chain of operations would keep the processor waiting.
template <KernelType Type>
COVARY_INLINE Vec profileArgument(Vec r2) {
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
template <KernelType Type, size_t Count, size_t RightMask>
COVARY_INLINE void distanceBlock(const KernelNode& node, const Segment& pairs, size_t first,
                                 double* arguments) {
  Vec totals[Count] = {};
  for (size_t c = 0; c < node.columns.size(); ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double* left = column.leftValues + first;
    const double* right = column.rightValues + (first & RightMask & ~(kLanes - 1));
    const Vec scale = splat(node.inverseLengthscales[c]);
    COVARY_UNROLL
    for (size_t k = 0; k < Count; ++k) {
      const Vec scaled = (load(left + k * kWidth) - load(right + (k * kWidth & RightMask))) * scale;
      totals[k] += scaled * scaled;
    }
  }
  // An infinite distance would turn a polynomial times a vanishing exponential into NaN.
  COVARY_UNROLL
  for (size_t k = 0; k < Count; ++k)
    store(arguments + first + k * kWidth, profileArgument<Type>(atMost(totals[k], 1e290)));
}

template <KernelType Type>
COVARY_ROUTINE void distances(const KernelNode& node, const Segment& pairs, double* arguments) {
  constexpr size_t kStep = kLanes / kWidth;
  constexpr size_t kRepeating = Segment::kRepeating;
  size_t i = 0;
  if (pairs.rightMask != kRepeating) {
    for (; i < pairs.length; i += kLanes)
      distanceBlock<Type, kStep, Segment::kAdvancing>(node, pairs, i, arguments);
  }
  for (; i + 8 * kWidth <= pairs.length; i += 8 * kWidth)
    distanceBlock<Type, 8, kRepeating>(node, pairs, i, arguments);
  for (; i + 2 * kLanes <= pairs.length; i += 2 * kLanes)
    distanceBlock<Type, 2 * kStep, kRepeating>(node, pairs, i, arguments);
  if (i < pairs.length) distanceBlock<Type, kStep, kRepeating>(node, pairs, i, arguments);
}

template <KernelType Type>
COVARY_ROUTINE void evaluateRadial(const KernelNode& node, const Segment& pairs, double* values) {
  SegmentValues arguments;
  distances<Type>(node, pairs, arguments.at(0));
  const double variance = node.parameters[0];
  const double shape = node.parameters[1];
  for (size_t i = 0; i < pairs.length; i += kWidth) {
    store(values + i, variance * profile<Type>(node, shape, arguments[i]).value);
  }
}

// Given pull = weight·∂k/∂r², applies ∂r²/∂ℓ = −2t²/ℓ³ and ∂r²/∂x = 2t/ℓ², where t is the difference.
COVARY_ROUTINE void contractDistances(const KernelNode& node, const Segment& pairs, const SegmentValues& pull,
                                      const GradientSums& sums) {
  for (size_t c = 0; c < node.columns.size(); ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double scale = node.inverseLengthscales[c];
    double* left = leftSums(sums, node.columns[c]);
    if (left != nullptr) {
      Vec total = {};
      for (size_t i = 0; i < pairs.length; i += kWidth) {
        const Vec difference = column.difference(i);
        const Vec pulled = pull[i] * difference;
        total += pulled * difference;
        addTo(left + i, pulled * (2 * scale * scale));
      }
      addParameter(sums, node, 2 + c, total * (scale * scale) * (-2 * scale));
    } else if (sums.parameters != nullptr) {
      Vec even = {};
      Vec odd = {};
      size_t i = 0;
      for (; i + kWidth < pairs.length; i += 2 * kWidth) {
        const Vec first = column.difference(i);
        const Vec second = column.difference(i + kWidth);
        even += pull[i] * first * first;
        odd += pull[i + kWidth] * second * second;
      }
      if (i < pairs.length) even += pull[i] * column.difference(i) * column.difference(i);
      addParameter(sums, node, 2 + c, (even + odd) * (scale * scale) * (-2 * scale));
    }
  }
}

template <KernelType Type>
COVARY_ROUTINE void contractRadial(const KernelNode& node, const Segment& pairs, const double* weights,
                                   const GradientSums& sums) {
  SegmentValues pull;
  distances<Type>(node, pairs, pull.at(0));
  const double variance = node.parameters[0];
  const double shape = node.parameters[1];
  constexpr bool kHasShape = Type >= KernelType::kMatern;
  Vec byVariance = {};
  Vec byShape = {};
  for (size_t i = 0; i < pairs.length; i += kWidth) {
    const Profile f = profile<Type>(node, shape, pull[i]);
    const Vec weight = load(weights + i);
    byVariance += weight * f.value;
    if constexpr (kHasShape) byShape += weight * f.shapeSlope;
    store(pull.at(i), variance * weight * f.slope);
  }
  addParameter(sums, node, 0, byVariance);
  if constexpr (kHasShape) addParameter(sums, node, 1, variance * byShape);
  contractDistances(node, pairs, pull, sums);
}
