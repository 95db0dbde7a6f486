// The routines of covariance/lane_kernels.hpp.

// eˣ = 2ⁿ·eʳ, for x ≤ 0.
COVARY_INLINE Lanes<float>::Pack exp(Lanes<float>::Pack x) {
  using Pack = Lanes<float>::Pack;
  using Whole = uint32_t __attribute__((vector_size(sizeof(Pack))));
  constexpr float kShift = 0x1.8p23F;
  constexpr auto kSeries = economisedSeries<6>({1, 1, 1, 1}, std::numbers::ln2 / 2);
  x = x > -60.0F ? x : -60.0F - Pack{};
  const Pack shifted = x * std::numbers::log2e_v<float> + kShift;
  const Pack r = x - (shifted - kShift) * std::numbers::ln2_v<float>;
  Pack series = static_cast<float>(kSeries[6]) - Pack{};
  COVARY_UNROLL
  for (int k = 5; k >= 0; --k) series = series * r + static_cast<float>(kSeries[k]);
  return series * __builtin_bit_cast(Pack, (__builtin_bit_cast(Whole, shifted) + 127) << 23);
}

// The roots have a loop of their own, so that no chain of operations holds both a root and an exponential.
template <typename Element, size_t Terms>
void evaluateTerms(const LaneKernels<Element>& kernels, const Element* products, size_t pairs,
                   Element* values) {
  using Own = Lanes<Element>;
  using Pack = typename Own::Pack;
  constexpr Element kFarthest = 1e8;
  for (size_t lane = 0; lane < kLanes; lane += Own::kPack) {
    const auto isGaussian = Own::at(kernels.isGaussian + lane) > 0;
    Pack forms[Terms];
    for (size_t t = 0; t < Terms; ++t) forms[t] = Own::at(kernels.forms[t] + lane);
    for (size_t pair = 0; pair < pairs; ++pair) {
      Pack squared = {};
      COVARY_UNROLL
      for (size_t t = 0; t < Terms; ++t) squared += forms[t] * products[t * pairs + pair];
      squared = squared > 0 ? squared : Pack{};
      squared = squared < kFarthest ? squared : kFarthest - Pack{};
      Own::at(values + pair * kLanes + lane) = isGaussian ? squared : Own::root(squared);
    }
    const Pack linear = Own::at(kernels.linear + lane);
    const Pack quadratic = Own::at(kernels.quadratic + lane);
    const Pack offset = Own::at(kernels.offset + lane);
    for (size_t pair = 0; pair < pairs; ++pair) {
      const Pack u = Own::at(values + pair * kLanes + lane);
      Own::at(values + pair * kLanes + lane) = offset + (1 + u * (linear + u * quadratic)) * exp(-u);
    }
  }
}

template <typename Element>
void evaluateLanes(const LaneKernels<Element>& kernels, const Element* products, size_t pairs,
                   Element* values) {
  if (kernels.terms == 1) evaluateTerms<Element, 1>(kernels, products, pairs, values);
  if (kernels.terms == 3) evaluateTerms<Element, 3>(kernels, products, pairs, values);
  if (kernels.terms == 6) evaluateTerms<Element, 6>(kernels, products, pairs, values);
  if (kernels.terms == 10) evaluateTerms<Element, 10>(kernels, products, pairs, values);
}

template <typename Element>
void sumLaneRows(const Element* first, const Element* values, size_t stride, size_t columns, size_t rows,
                 Element* products, Element* squares) {
  using Own = Lanes<Element>;
  for (size_t i = 0; i < rows * kLanes; i += Own::kPack) {
    typename Own::Pack product = {};
    typename Own::Pack square = {};
    for (size_t place = 0; place < columns * stride * kLanes; place += stride * kLanes) {
      product += Own::at(first + place + i) * Own::at(values + place + i % kLanes);
      square += Own::at(first + place + i) * Own::at(first + place + i);
    }
    Own::at(products + i) = product;
    Own::at(squares + i) = square;
  }
}

template <typename Element>
constexpr LaneRoutines<Element> kLaneRoutines = {evaluateLanes<Element>, eliminateLaneRows<Element>,
                                                 sumLaneRows<Element>};
