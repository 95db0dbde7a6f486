// The periodic and spectral-mixture kernels. t is the difference in one column.

// exp(−2 Σ sin²(πt/p) / ℓ²)
COVARY_ROUTINE void periodicProfile(const KernelNode& node, const Segment& pairs, double* values) {
  const size_t columns = node.columns.size();
  std::fill_n(values, pairs.length, 0);
  for (size_t c = 0; c < columns; ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double frequency = 1 / node.parameters[1 + columns + c];
    const double scale = node.inverseLengthscales[c];
    for (size_t i = 0; i < pairs.length; i += kWidth) {
      const Vec scaled = sinCosPi(column.difference(i) * frequency).sin * scale;
      addTo(values + i, scaled * scaled);
    }
  }
  for (size_t i = 0; i < pairs.length; i += kWidth) store(values + i, exp(-2 * load(values + i)));
}

COVARY_ROUTINE void evaluatePeriodic(const KernelNode& node, const Segment& pairs, double* values) {
  periodicProfile(node, pairs, values);
  const double variance = node.parameters[0];
  for (size_t i = 0; i < pairs.length; i += kWidth) store(values + i, variance * load(values + i));
}

COVARY_ROUTINE void contractPeriodic(const KernelNode& node, const Segment& pairs, const double* weights,
                                     const GradientSums& sums) {
  SegmentValues weighted;
  periodicProfile(node, pairs, weighted.at(0));
  Vec byVariance = {};
  for (size_t i = 0; i < pairs.length; i += kWidth) {
    store(weighted.at(i), weighted[i] * load(weights + i));
    byVariance += weighted[i];
  }
  addParameter(sums, node, 0, byVariance);

  const size_t columns = node.columns.size();
  for (size_t c = 0; c < columns; ++c) {
    const ColumnPairs column(pairs, node.columns[c]);
    const double frequency = 1 / node.parameters[1 + columns + c];
    const double scale = node.inverseLengthscales[c];
    const double common = 4 * node.parameters[0] * scale * scale;
    const double byInputFactor = -common * std::numbers::pi * frequency;
    double* left = leftSums(sums, node.columns[c]);
    Vec byLengthscale = {};
    Vec byPeriod = {};
    for (size_t i = 0; i < pairs.length; i += kWidth) {
      const Vec turns = column.difference(i) * frequency;
      const SinCos angle = sinCosPi(turns);
      const Vec byInput = weighted[i] * angle.sin * angle.cos * byInputFactor;
      byLengthscale += weighted[i] * angle.sin * angle.sin;
      byPeriod -= byInput * turns;
      if (left != nullptr) addTo(left + i, byInput);
    }
    addParameter(sums, node, 1 + c, byLengthscale * (common * scale));
    addParameter(sums, node, 1 + columns + c, byPeriod);
  }
}

// One term of Σ weight·exp(−2π² Σ t²σ²)·Π cos(2πtμ).
struct SpectralComponent {
  static constexpr double kDecay = -2 * std::numbers::pi * std::numbers::pi;

  const KernelNode& node;
  size_t firstMean;
  size_t firstScale;

  COVARY_INLINE SpectralComponent(const KernelNode& mixture, size_t index)
      : node(mixture),
        firstMean(mixture.count + index * mixture.columns.size()),
        firstScale(firstMean + mixture.count * mixture.columns.size()) {}

  [[nodiscard]] COVARY_INLINE double mean(size_t c) const { return node.parameters[firstMean + c]; }
  [[nodiscard]] COVARY_INLINE double scale(size_t c) const { return node.parameters[firstScale + c]; }

  // The term without its weight. Each cosine is moved off zero by far less than its rounding error, so that
  // dividing the product by it gives the product of the others.
  [[nodiscard]] COVARY_INLINE Vec value(const Segment& pairs, size_t i) const {
    Vec spread = {};
    Vec waves = splat(1);
    for (size_t c = 0; c < node.columns.size(); ++c) {
      const Vec t = ColumnPairs(pairs, node.columns[c]).difference(i);
      const Vec scaled = t * scale(c);
      spread += scaled * scaled;
      waves *= offZero(sinCosPi(2 * mean(c) * t).cos);
    }
    return exp(kDecay * spread) * waves;
  }

  static COVARY_INLINE Vec offZero(Vec cosine) { return cosine == 0 ? splat(1e-30) : cosine; }
};

COVARY_ROUTINE void evaluateSpectralMixture(const KernelNode& node, const Segment& pairs, double* values) {
  std::fill_n(values, pairs.length, 0);
  for (size_t q = 0; q < node.count; ++q) {
    const SpectralComponent component(node, q);
    for (size_t i = 0; i < pairs.length; i += kWidth) {
      addTo(values + i, node.parameters[q] * component.value(pairs, i));
    }
  }
}

COVARY_ROUTINE void contractSpectralMixture(const KernelNode& node, const Segment& pairs,
                                            const double* weights, const GradientSums& sums) {
  constexpr double kTurn = 2 * std::numbers::pi;
  SegmentValues weighted;
  for (size_t q = 0; q < node.count; ++q) {
    const SpectralComponent component(node, q);
    Vec byWeight = {};
    for (size_t i = 0; i < pairs.length; i += kWidth) {
      const Vec term = load(weights + i) * component.value(pairs, i);
      byWeight += term;
      store(weighted.at(i), term * node.parameters[q]);
    }
    addParameter(sums, node, q, byWeight);

    for (size_t c = 0; c < node.columns.size(); ++c) {
      const ColumnPairs column(pairs, node.columns[c]);
      const double mean = component.mean(c);
      const double scale = component.scale(c);
      double* left = leftSums(sums, node.columns[c]);
      Vec byMean = {};
      Vec byScale = {};
      for (size_t i = 0; i < pairs.length; i += kWidth) {
        const Vec t = column.difference(i);
        const SinCos angle = sinCosPi(2 * mean * t);
        const Vec byPhase = -kTurn * weighted[i] * angle.sin / SpectralComponent::offZero(angle.cos);
        const Vec bySpread = 2 * SpectralComponent::kDecay * scale * weighted[i] * t;
        byMean += byPhase * t;
        byScale += bySpread * t;
        if (left != nullptr) addTo(left + i, byPhase * mean + bySpread * scale);
      }
      addParameter(sums, node, component.firstMean + c, byMean);
      addParameter(sums, node, component.firstScale + c, byScale);
    }
  }
}

COVARY_ROUTINE void cosinesAndSines(View halfTurns, View cosines, View sines) {
  for (size_t j = 0; j < cosines.columns; ++j) {
    for (size_t i = 0; i < cosines.rows; i += kWidth) {
      const SinCos angle = sinCosPi(load(&halfTurns(i, j)));
      store(&cosines(i, j), angle.cos);
      store(&sines(i, j), angle.sin);
    }
  }
}

COVARY_ROUTINE void toAngleSlopes(View cosines, View sines, View byCosine, View bySine) {
  for (size_t j = 0; j < cosines.columns; ++j) {
    for (size_t i = 0; i < cosines.rows; i += kWidth) {
      store(&byCosine(i, j),
            load(&bySine(i, j)) * load(&cosines(i, j)) - load(&byCosine(i, j)) * load(&sines(i, j)));
    }
  }
}
