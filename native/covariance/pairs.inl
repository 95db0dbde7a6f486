// Access to one input column of a segment, and to the gradient sums.
//
// This file, radial.inl, oscillating.inl, simple.inl and series.inl are also compiled for CUDA, by
// cuda/pairs.hpp. There a Vec is one double and a segment is one pair, and every function needs COVARY_INLINE
// or COVARY_ROUTINE.

// Differences are taken before any scaling or squaring, so a large offset in the inputs costs no accuracy.
struct ColumnPairs {
  const double* leftValues;
  const double* rightValues;
  size_t rightMask;

  COVARY_INLINE ColumnPairs(const Segment& pairs, size_t column)
      : leftValues(pairs.left + column * pairs.leftStride),
        rightValues(pairs.right + column * pairs.rightStride),
        rightMask(pairs.rightMask) {}

  [[nodiscard]] COVARY_INLINE Vec left(size_t i) const { return load(leftValues + i); }
  [[nodiscard]] COVARY_INLINE Vec right(size_t i) const { return load(rightValues + (i & rightMask)); }
  [[nodiscard]] COVARY_INLINE Vec difference(size_t i) const { return left(i) - right(i); }
};

struct alignas(kLanes * sizeof(double)) SegmentValues {
  double values[kLongestSegment];

  COVARY_INLINE double* at(size_t i) { return values + i; }
  COVARY_INLINE Vec operator[](size_t i) const { return load(values + i); }
};

COVARY_INLINE void addParameter(const GradientSums& sums, const KernelNode& node, size_t index, Vec value) {
  if (sums.parameters != nullptr) addTo(sums.lanes(node.firstParameter + index), value);
}

COVARY_INLINE double* leftSums(const GradientSums& sums, size_t column) {
  return sums.left == nullptr ? nullptr : sums.left + column * sums.leftStride;
}
