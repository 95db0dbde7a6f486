// The routines of squares.hpp.

inline void scaleSquare(size_t size, size_t stride, double* a, const double* scale) {
  for (size_t j = 0; j < stride; j += kWidth) {
    const Vec across = load(scale + j);
    double* entry = a + j;
    for (size_t i = 0; i < size; ++i, entry += stride) store(entry, load(entry) * (across * scale[i]));
  }
}

inline void multiplySquare(size_t size, size_t stride, const double* a, const double* x, double* product) {
  for (size_t j = 0; j < stride; j += kWidth) {
    Vec even = {};
    Vec odd = {};
    size_t i = 0;
    for (; i + 1 < size; i += 2) {
      even += load(a + i * stride + j) * x[i];
      odd += load(a + (i + 1) * stride + j) * x[i + 1];
    }
    if (i < size) even += load(a + i * stride + j) * x[i];
    store(product + j, even + odd);
  }
}

inline void addOuterToSquare(size_t size, size_t stride, double* a, const double* x, const double* y) {
  for (size_t j = 0; j < stride; j += kWidth) {
    const Vec across = load(y + j);
    double* entry = a + j;
    for (size_t i = 0; i < size; ++i, entry += stride) addTo(entry, across * x[i]);
  }
}

// Multiplies the entries at(0), at(1) and so on by a block's transition.
template <size_t Width, typename At>
COVARY_INLINE void transformEntries(const double* transition, const At& at) {
  Vec before[Width];
  for (size_t j = 0; j < Width; ++j) before[j] = load(at[j]);
  for (size_t i = 0; i < Width; ++i) {
    Vec total = {};
    for (size_t j = 0; j < Width; ++j) total += load(transition + (i * Width + j) * kWidth) * before[j];
    store(at[i], total);
  }
}

COVARY_INLINE double* triangleEntry(const FilterLanes& lanes, size_t i, size_t j) {
  return lanes.covariance + (i > j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i) * kWidth;
}

template <size_t Width>
inline void stepWideBlock(const FilterLanes& lanes, const FilterLanes::WideBlock& block) {
  const size_t first = block.first;
  double* at[Width];
  for (double* vector : {lanes.mean, lanes.gain, lanes.spread}) {
    for (size_t i = 0; i < Width; ++i) at[i] = vector + (first + i) * kWidth;
    transformEntries<Width>(block.transition, at);
  }
  for (size_t other = 0; other < lanes.size; ++other) {
    if (other >= first && other < first + Width) continue;
    for (size_t i = 0; i < Width; ++i) at[i] = triangleEntry(lanes, first + i, other);
    transformEntries<Width>(block.transition, at);
  }
  double own[Width][Width][kWidth];
  for (size_t j = 0; j < Width; ++j) {
    for (size_t i = 0; i < Width; ++i)
      store(at[i] = own[i][j], load(triangleEntry(lanes, first + i, first + j)));
    transformEntries<Width>(block.transition, at);
  }
  for (size_t i = 0; i < Width; ++i) {
    for (size_t j = 0; j < Width; ++j) at[j] = own[i][j];
    transformEntries<Width>(block.transition, at);
    for (size_t j = 0; j <= i; ++j)
      store(triangleEntry(lanes, first + i, first + j),
            load(at[j]) + load(block.noise + (i * Width + j) * kWidth));
  }
}

// A·(P − k·pᵀ)·Aᵀ = A·P·Aᵀ − (A·k)·(A·p)ᵀ, so one pass over P makes the last row's update, the step, and the
// next p.
inline void filterLanes(const FilterLanes& given, const double* targets, const double* noise, double* means,
                        double* variances) {
  const FilterLanes lanes = given;
  for (size_t b = 0; b < lanes.wideCount; ++b) {
    if (lanes.wide[b].width == 2)
      stepWideBlock<2>(lanes, lanes.wide[b]);
    else
      stepWideBlock<3>(lanes, lanes.wide[b]);
  }
  const size_t end = lanes.size * kWidth;
  double* next = lanes.scratch;
  double* entry = lanes.covariance;
  Vec mean = {};
  for (size_t i = 0; i < end; i += kWidth) {
    const Vec scale = load(lanes.scales + i);
    const Vec loading = load(lanes.loadings + i);
    const Vec gain = load(lanes.gain + i) * scale;
    store(lanes.spread + i, load(lanes.spread + i) * scale);
    store(lanes.mean + i, load(lanes.mean + i) * scale);
    mean += load(lanes.mean + i) * loading;
    Vec total = {};
    for (size_t j = 0; j < i; j += kWidth, entry += kWidth) {
      const Vec value = load(entry) * (scale * load(lanes.scales + j)) - gain * load(lanes.spread + j);
      store(entry, value);
      total += value * load(lanes.loadings + j);
      addTo(next + j, value * loading);
    }
    const Vec diagonal =
        load(entry) * (scale * scale) - gain * load(lanes.spread + i) + load(lanes.added + i);
    store(entry, diagonal);
    entry += kWidth;
    store(next + i, total + diagonal * loading);
  }
  Vec variance = {};
  for (size_t i = 0; i < end; i += kWidth) variance += load(next + i) * load(lanes.loadings + i);
  const Vec inverse = 1 / (variance + load(noise));
  const Vec error = load(targets) - mean;
  for (size_t i = 0; i < end; i += kWidth) {
    const Vec gain = load(next + i) * inverse;
    store(lanes.spread + i, load(next + i));
    store(lanes.gain + i, gain);
    addTo(lanes.mean + i, gain * error);
  }
  store(means, mean);
  store(variances, variance);
}
