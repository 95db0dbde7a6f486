#include "methods/grid/grid_kernel.hpp"

#include <cmath>
#include <cstring>
#include <numeric>

#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kLagsPerTask = 16384;

// Pairs of nodes share lags, so two stencils meet at 7 lags an axis and not at 16 pairs. As in a stencil, the
// weights beyond each width are zero.
struct Overlap {
  Overlap(const Stencil& a, const Stencil& b) {
    for (size_t axis = 0; axis < kAxes; ++axis) {
      widths[axis] = a.widths[axis] + b.widths[axis] - 1;
      const double* x = a.weights[axis];
      const double* y = b.weights[axis];
      const auto set = [&](const Lanes& sums) { std::memcpy(weights[axis], sums.data(), sizeof(Lanes)); };
      if (b.widths[axis] == 1) {
        set({x[0], x[1], x[2], x[3]});
      } else {
        set({x[0] * y[3], x[0] * y[2] + x[1] * y[3], x[0] * y[1] + x[1] * y[2] + x[2] * y[3],
             x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3], x[1] * y[0] + x[2] * y[1] + x[3] * y[2],
             x[2] * y[0] + x[3] * y[1], x[3] * y[0]});
      }
    }
  }

  double weights[kAxes][kLanes];
  std::array<uint8_t, kAxes> widths{};
};

Points lagPoints(const GridAxes& axes, const Shape& grid) {
  const Shape shape = lagShape(grid);
  const size_t columns = axes.spacing.size();
  Vector rowMajor(volume(shape) * columns);
  for (size_t lag = 0; lag < volume(shape); lag += shape[0]) {
    for (Shape place = unravel(lag, shape); place[0] < shape[0]; ++place[0]) {
      for (size_t axis = 0; axis < columns; ++axis) {
        rowMajor[(lag + place[0]) * columns + axis] =
            (real(place[axis] + 1) - real(grid[axis])) * axes.spacing[axis];
      }
    }
  }
  return {rowMajor, columns};
}

Matrix lagValues(const Kernel& kernel, const Points& lags, const Points& centre) {
  const Covariance covariance(kernel);
  Matrix values = zeroMatrix(padded(lags.count()) + kLanes, 1);
  const Strips strips(padded(lags.count()), kLagsPerTask);
  parallelFor(strips.count(), [&](size_t strip) {
    covariance.fill({lags, strips.first(strip)}, centre,
                    values.rowRange(strips.first(strip), strips.length(strip)));
  });
  if (!std::all_of(values.data, values.data + values.rows, [](double value) { return std::isfinite(value); }))
    throw numericalFailure("The kernel is not finite on the grid.");
  return values;
}

}  // namespace

GridKernel::GridKernel(const Kernel& kernel, const GridAxes& axes, const Box& box)
    : box_(box),
      lagShape_(lagShape(box.shape)),
      lags_(lagPoints(axes, box.shape)),
      centre_(Vector(axes.spacing.size()), axes.spacing.size()),
      values_(lagValues(kernel, lags_, centre_)),
      matrix_(box.shape, values_.data) {
  const Matrix own(kLanes, 1);
  Covariance(kernel).fillDiagonal(centre_, kLanes, own.data);
  whiteVariance_ = own(0, 0) - variance();
}

size_t GridKernel::firstLag(const Stencil& a, const Stencil& b) const {
  size_t first = 0;
  for (size_t axis = kAxes; axis-- > 0;)
    first = first * lagShape_[axis] + box_.shape[axis] + static_cast<size_t>(a.first[axis] - b.first[axis]) -
            b.widths[axis];
  return first;
}

double GridKernel::between(const Stencil& a, const Stencil& b) const {
  if (a.isNode() && b.isNode()) return values_.data[firstLag(a, b)];
  const Overlap overlap(a, b);
  Lanes sums{};
  forEachRow(overlap.weights, overlap.widths, firstLag(a, b), lagShape_,
             [&](size_t row, double weight) { addLanes(weight, values_.data + row, sums.data()); });
  return std::inner_product(sums.begin(), sums.end(), overlap.weights[0], 0.0);
}

void GridKernel::addLagWeights(const Stencil& a, const Stencil& b, double factor, double* weights) const {
  if (a.isNode() && b.isNode()) {
    weights[firstLag(a, b)] += factor;
    return;
  }
  const Overlap overlap(a, b);
  forEachRow(overlap.weights, overlap.widths, firstLag(a, b), lagShape_, [&](size_t row, double weight) {
    addLanes(factor * weight, overlap.weights[0], weights + row);
  });
}

Vector GridKernel::gradient(const Kernel& kernel, Vector lagWeights, double whiteWeight) const {
  const Covariance covariance(kernel);
  lagWeights[zeroLag()] -= whiteWeight;
  const View weights{lagWeights.data(), padded(lags_.count()), 1, lagCount()};
  const Strips strips(weights.rows, kLagsPerTask);
  std::vector<ParameterGradient> partials(strips.count(), ParameterGradient(kernel));
  parallelFor(strips.count(), [&](size_t strip) {
    covariance.contract({lags_, strips.first(strip)}, centre_,
                        weights.rowRange(strips.first(strip), strips.length(strip)),
                        {.parameters = &partials[strip]});
  });
  const Lanes own = {whiteWeight};
  covariance.contractDiagonal(centre_, kLanes, own.data(), {.parameters = partials.data()});
  Vector sums(kernel.parameterCount);
  for (const ParameterGradient& partial : partials) partial.addTo(sums);
  return sums;
}

// Counts the steps along each axis that take the kernel down as far as one step along the steepest does.
Vector GridKernel::stepLengths() const {
  constexpr double kShortest = 1.0 / 256;
  Shape strides{};
  for (size_t axis = 0, stride = 1; axis < kAxes; stride *= lagShape_[axis++]) strides[axis] = stride;
  const auto fall = [&](size_t axis, size_t steps) {
    return std::sqrt(std::max(0.0, variance() - values_.data[zeroLag() + steps * strides[axis]]));
  };
  double steepest = 0;
  for (size_t axis = 0; axis < kAxes; ++axis) {
    if (box_.shape[axis] > 1) steepest = std::max(steepest, fall(axis, 1));
  }
  Vector lengths(lags_.inputColumns(), 1);
  for (size_t axis = 0; axis < lengths.size() && steepest > 0; ++axis) {
    if (box_.shape[axis] == 1) continue;
    size_t steps = 1;
    while (steps + 1 < box_.shape[axis] && fall(axis, steps) < 0.9 * steepest) ++steps;
    const double length = std::max(kShortest, fall(axis, steps) / steepest / real(steps));
    // In half octaves, so that rounding errors do not change which points are nearest.
    lengths[axis] = std::exp2(std::round(2 * std::log2(length)) / 2);
  }
  return lengths;
}

}  // namespace covary
