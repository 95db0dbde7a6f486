// The CUDA kernels: what thread (i, j) does for each command.
#pragma once

#include "cuda/pairs.hpp"

namespace covary::cuda {

COVARY_INLINE bool isWithin(Region region, size_t i, size_t j) {
  return region == Region::kAll || (region == Region::kLower) == (i >= j);
}

COVARY_INLINE double orOne(const double* vector, size_t index) {
  return vector == nullptr ? 1 : vector[index];
}

COVARY_INLINE View entryOf(const View& a, size_t i, size_t j) { return {&a(i, j), 1, 1, 1}; }

COVARY_INLINE void apply(const Update& u, size_t i, size_t j) {
  if (!isWithin(u.region, i, j)) return;
  double value = 0;
  if (u.keep != 0) value = u.keep * orOne(u.rowScale, i) * orOne(u.columnScale, j) * u.target(i, j);
  if (u.source.data != nullptr) value += u.alpha * orOne(u.sourceScale, i) * u.source(i, j);
  if (u.y != nullptr) value += orOne(u.x, i) * u.y[j];
  u.target(i, j) = value;
}

COVARY_INLINE void apply(const Mirror& m, size_t i, size_t j) {
  if (i < j) m.target(i, j) = m.target(j, i);
}

COVARY_INLINE void apply(const Largest& l, size_t i, size_t slice) {
  double largest = 0;
  for (size_t j = slice; j < l.source.columns; j += l.target.columns) {
    if (isWithin(l.region, i, j)) largest = fmax(largest, fabs(l.source(i, j)));
  }
  l.target(i, slice) = largest;
}

COVARY_INLINE void apply(const Round& r, size_t i, size_t j) {
  r.target(i, j) = isWithin(r.region, i, j) ? static_cast<float>(r.scale * r.source(i, j)) : 0;
}

COVARY_INLINE void apply(const Widen& w, size_t i, size_t j) {
  if (isWithin(w.region, i, j))
    w.target(i, j) = w.scale * w.source(i, j) + (w.keep == 0 ? 0 : w.target(i, j));
}

COVARY_INLINE void apply(const RowProducts& p, size_t i, size_t /*j*/) {
  double sum = 0;
  for (size_t j = 0; j < p.a.columns; ++j) sum += p.a(i, j) * p.b(i, j);
  p.target(i, 0) = sum;
}

COVARY_INLINE void apply(const Waves& w, size_t i, size_t j) {
  formulas::cosinesAndSines(entryOf(w.halfTurns, i, j), entryOf(w.target, i, j), entryOf(w.sines, i, j));
}

COVARY_INLINE void apply(const AngleSlopes& s, size_t i, size_t j) {
  formulas::toAngleSlopes(entryOf(s.cosines, i, j), entryOf(s.sines, i, j), entryOf(s.target, i, j),
                          entryOf(s.bySine, i, j));
}

// How far entry (i, j) lies below the diagonal of its set's own matrix.
COVARY_INLINE int64_t depthOf(const Pairs& pairs, size_t i, size_t j) {
  return static_cast<int64_t>(i) + pairs.shift - static_cast<int64_t>(j);
}

COVARY_INLINE bool hasPair(const Pairs& pairs, size_t i, size_t j) {
  return i < pairs.left.rows && j < pairs.right.rows &&
         (pairs.pairing != Pairing::kLowerOfOneSet || depthOf(pairs, i, j) >= 0);
}

COVARY_INLINE formulas::Segment pairAt(const Pairs& pairs, size_t i, size_t j) {
  const size_t other = pairs.pairing == Pairing::kDiagonal ? i : j;
  const bool isSame = pairs.pairing != Pairing::kTwoSets && depthOf(pairs, i, other) == 0;
  return {&pairs.left(i, 0), pairs.left.stride, &pairs.right(other, 0), pairs.right.stride, isSame ? 1U : 0U};
}

COVARY_INLINE void apply(const Fill& f, size_t i, size_t j) {
  f.target(i, j) = hasPair(f.pairs, i, j) ? formulas::evaluate(*f.pairs.root, pairAt(f.pairs, i, j)) : 0;
}

COVARY_INLINE void apply(const Contract& c, size_t i, size_t slice) {
  const size_t rows = c.pairs.left.rows;
  double* own = &c.target(i, slice);
  for (size_t q = 0; q < c.parameters + c.inputs; ++q) own[q * rows] = 0;
  const formulas::GradientSums sums{c.parameters == 0 ? nullptr : own,
                                    c.inputs == 0 ? nullptr : own + c.parameters * rows, rows};
  for (size_t j = slice; j < c.weights.columns; j += c.target.columns) {
    if (hasPair(c.pairs, i, j))
      formulas::contract(*c.pairs.root, pairAt(c.pairs, i, j), c.weights(i, j), sums);
  }
}

// The rows of threads that a command needs.
template <typename Kind>
size_t threadRows(const Kind& command) {
  return command.target.rows;
}

inline size_t threadRows(const Contract& command) { return command.pairs.left.rows; }

// Neighbouring threads take neighbouring rows, so their reads of a column coalesce. A grid may be narrower
// than the target.
template <typename Kind>
__global__ void forEachEntry(const Kind command, const size_t rows) {
  const size_t i = size_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (i >= rows) return;
  for (size_t j = blockIdx.y; j < command.target.columns; j += gridDim.y) apply(command, i, j);
}

}  // namespace covary::cuda
