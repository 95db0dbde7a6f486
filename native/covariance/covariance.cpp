#include "covariance/covariance.hpp"

#include <numeric>

#include "linalg/blas.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {

void ParameterGradient::addTo(Vector& gradient) const {
  for (size_t p = 0; p < gradient.size(); ++p) {
    gradient[p] += std::accumulate(&lanes_[p * kLanes], &lanes_[(p + 1) * kLanes], 0.0);
  }
}

Covariance::Covariance(const Kernel& kernel, const Tables* tables)
    : kernel_(kernel), tables_(kernel.tableCount > 0 ? tables : nullptr) {
  require(kernel.tableCount == 0 ||
              (tables != nullptr && tables->values.size() == kernel.tableCount * tables->size()),
          "The tables of the custom kernels are missing or of the wrong size.");
}

TableRun Covariance::locate(PointRun rows, PointRun column, size_t length) const {
  const size_t height = tables_->rowSet->count();
  const auto tableColumn = [&](PointRun run) {
    return (&run.set == tables_->rowSet ? tables_->otherCount : 0) + run.first;
  };
  const bool transposed = &rows.set != tables_->rowSet;
  return {.values = tables_->values.data(),
          .slopes = tables_->slopes.data(),
          .size = tables_->size(),
          .inputColumns = kernel_.inputColumns,
          .first = transposed ? column.first + tableColumn(rows) * height
                              : rows.first + tableColumn(column) * height,
          .step = transposed ? height : 1,
          .length = rows.real(length)};
}

// Calls visit(segment, row, column), where the segment starts at that entry of the block.
template <typename Visit>
void Covariance::forEachColumnSegment(PointRun rows, PointRun columns, size_t height, size_t width, Part part,
                                      const Visit& visit) const {
  const View left = rows.set.coordinates();
  const View right = columns.set.coordinates();
  const Workspace repeated(right.columns * kLanes * sizeof(double));
  Segment pairs{.leftStride = left.stride, .right = repeated.data(), .rightStride = kLanes};

  const Strips strips(height, kLongestSegment);
  for (size_t strip = 0; strip < strips.count(); ++strip) {
    const size_t end = rows.first + strips.first(strip) + strips.length(strip);
    for (size_t j = columns.first; j < columns.first + columns.real(width); ++j) {
      const size_t begin =
          std::max(rows.first + strips.first(strip), part == Part::kLower ? j - j % kLanes : 0);
      if (begin >= end) break;
      if (j % 256 == 0) checkCancelled();
      for (size_t c = 0; c < right.columns; ++c)
        std::fill_n(repeated.data() + c * kLanes, kLanes, right(j, c));
      const bool meetsItself = &rows.set == &columns.set && j >= begin && j < end;
      pairs.length = end - begin;
      pairs.left = &left(begin, 0);
      pairs.sameBegin = meetsItself ? j - begin : 0;
      pairs.sameEnd = meetsItself ? j - begin + 1 : 0;
      if (tables_ != nullptr) pairs.table = locate({rows.set, begin}, {columns.set, j}, pairs.length);
      visit(pairs, begin - rows.first, j - columns.first);
    }
  }
}

template <typename Visit>
void Covariance::forEachDiagonalSegment(PointRun points, size_t length, const Visit& visit) const {
  const View coordinates = points.set.coordinates();
  for (size_t row = 0; row < length; row += kLongestSegment) {
    const PointRun run(points.set, points.first + row);
    const size_t count = std::min(kLongestSegment, length - row);
    Segment pairs{.length = count,
                  .left = &coordinates(run.first, 0),
                  .leftStride = coordinates.stride,
                  .right = &coordinates(run.first, 0),
                  .rightStride = coordinates.stride,
                  .rightMask = Segment::kAdvancing,
                  .sameEnd = count};
    if (tables_ != nullptr) {
      pairs.table = locate(run, run, count);
      pairs.table.step += points.set.count();
    }
    visit(pairs, row);
  }
}

void Covariance::fill(PointRun rows, PointRun columns, View block, Part part) const {
  const auto evaluate = routines().evaluate;
  forEachColumnSegment(
      rows, columns, block.rows, block.columns, part,
      [&](const Segment& pairs, size_t i, size_t j) { evaluate(kernel_.root, pairs, &block(i, j)); });
  const size_t height = rows.real(block.rows);
  const size_t width = columns.real(block.columns);
  if (height < block.rows) block.rowRange(height, block.rows - height).fill(0);
  block.columnRange(width, block.columns - width).fill(0);
}

void Covariance::fillDiagonal(PointRun points, size_t length, double* values) const {
  forEachDiagonalSegment(points, length, [&](const Segment& pairs, size_t i) {
    routines().evaluate(kernel_.root, pairs, values + i);
  });
  std::fill(values + points.real(length), values + length, 0);
}

void Covariance::contractSegment(Segment pairs, size_t row, const double* weights,
                                 const Contraction& into) const {
  pairs.table.weights = into.tableWeights;
  const GradientSums sums{.parameters = into.parameters == nullptr ? nullptr : into.parameters->lanes(),
                          .left = into.rowInputs.data == nullptr ? nullptr : &into.rowInputs(row, 0),
                          .leftStride = into.rowInputs.stride};
  routines().contract(kernel_.root, pairs, weights, sums);
}

void Covariance::contract(PointRun rows, PointRun columns, View weights, const Contraction& into,
                          Part part) const {
  require(tables_ == nullptr || into.rowInputs.data == nullptr ||
              tables_->slopes.size() == tables_->values.size() * kernel_.inputColumns,
          "The input derivatives of the custom kernels are missing or of the wrong size.");
  forEachColumnSegment(
      rows, columns, weights.rows, weights.columns, part,
      [&](const Segment& pairs, size_t i, size_t j) { contractSegment(pairs, i, &weights(i, j), into); });
}

void Covariance::contractDiagonal(PointRun points, size_t length, const double* weights,
                                  const Contraction& into) const {
  forEachDiagonalSegment(
      points, length, [&](const Segment& pairs, size_t i) { contractSegment(pairs, i, weights + i, into); });
}

void Covariance::expand(const Points& centres, const double* coefficients, PointRun queries, size_t count,
                        double* sums) const {
  const auto evaluate = routines().evaluate;
  alignas(64) double values[kLongestSegment];
  std::fill_n(sums, count, 0);
  forEachColumnSegment(centres, queries, padded(centres.count()), count, Part::kAll,
                       [&](const Segment& pairs, size_t i, size_t j) {
                         evaluate(kernel_.root, pairs, values);
                         sums[j] += blas::dot(pairs.length, values, coefficients + i);
                       });
}

void Covariance::expandSlopes(const Points& points, const double* coefficients, size_t first,
                              View host) const {
  const size_t height = padded(points.count());
  const View weights{const_cast<double*>(coefficients), height, 1, height};
  ParameterGradient gradient(kernel_);
  for (size_t j = 0; j < host.columns; ++j) {
    contract(points, {points, first + j}, weights, {.parameters = &gradient});
    for (size_t p = 0; p < host.rows; ++p) {
      double* lanes = gradient.lanes() + p * kLanes;
      host(p, j) = std::reduce(lanes, lanes + kLanes);
      std::fill_n(lanes, kLanes, 0);
    }
  }
}

}  // namespace covary
