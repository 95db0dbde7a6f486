#include "methods/grid/grid_system.hpp"

#include <cmath>

#include "linalg/blas.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kGroup = GridLayout::kGroup;
// Each keeps its own sums over the lags.
constexpr size_t kSlopeTasks = 4;

template <typename Visit>
void forEachGroup(const Strips& strips, const Visit& visit) {
  parallelFor(strips.count(), [&](size_t strip) {
    const Matrix block = zeroMatrix(kGroup, kGroup);
    for (size_t i = strips.first(strip); i < strips.first(strip) + strips.length(strip); ++i) {
      if (i % 64 == 0) checkCancelled();
      visit(strip, i, block);
    }
  });
}

}  // namespace

GridSystem::GridSystem(std::shared_ptr<const GridLayout> layout, std::shared_ptr<const GridKernel> kernel,
                       Vector noise)
    : layout_(std::move(layout)),
      kernel_(std::move(kernel)),
      noise_(std::move(noise)),
      factor_(zeroMatrix(kGroup, layout_->count())) {
  forEachGroup(Strips(layout_->count(), 256), [&](size_t /*strip*/, size_t i, View block) {
    const size_t size = layout_->group(i).size();
    factorGroup(i, block);
    factor_(size - 1, i) = 1;
    blas::solveVector(block.square(0, size), blas::Transpose::kYes, factor_.column(i));
  });
}

void GridSystem::factorGroup(size_t point, View block) const {
  const auto group = layout_->group(point);
  const auto& stencils = layout_->stencils;
  block.fill(0);
  for (size_t j = 0; j < group.size(); ++j) {
    for (size_t i = j; i < group.size(); ++i)
      block(i, j) = kernel_->between(stencils[group[i]], stencils[group[j]]);
    block(j, j) += noise_[group[j]];
  }
  for (size_t j = group.size(); j < kGroup; ++j) block(j, j) = 1;
  if (!routines().factor(block))
    throw numericalFailure("The covariance on the grid is not positive definite. Allow more noise.");
}

size_t GridSystem::bytes() const {
  return kernel_->bytes() + factor_.bytes() + noise_.size() * sizeof(double);
}

Matrix GridSystem::whiten(View batch) const {
  Matrix result(kLanes, batch.columns);
  for (size_t i = 0; i < batch.columns; ++i) {
    const double* weight = factor_.column(i);
    Lanes sum{};
    for (const uint32_t member : layout_->group(i)) addLanes(*weight++, batch.column(member), sum.data());
    std::ranges::copy(sum, result.column(i));
  }
  return result;
}

Matrix GridSystem::restore(View batch) const {
  Matrix result = zeroBatch(batch.columns);
  for (size_t i = 0; i < batch.columns; ++i) {
    const double* weight = factor_.column(i);
    Lanes own;
    std::copy_n(batch.column(i), kLanes, own.begin());
    for (const uint32_t member : layout_->group(i)) addLanes(*weight++, own.data(), result.column(member));
  }
  return result;
}

Matrix GridSystem::multiply(View batch) const {
  const Matrix nodes = layout_->spread(layout_->box, batch);
  kernel_->matrix().multiply(nodes);
  Matrix result = zeroBatch(batch.columns);
  for (size_t i = 0; i < batch.columns; ++i) addLanes(noise_[i], batch.column(i), result.column(i));
  layout_->addInterpolated(layout_->box, nodes, result);
  return result;
}

Lanczos GridSystem::solve(Matrix whitened, double tolerance, bool keepBasis) const {
  return {[this](View batch) { return whiten(multiply(restore(batch))); }, std::move(whitened), tolerance,
          keepBasis};
}

double GridSystem::preconditionerLogDeterminant() const {
  double sum = 0;
  for (size_t i = 0; i < factor_.columns; ++i) sum -= 2 * std::log(factor_(layout_->group(i).size() - 1, i));
  return sum;
}

GridSlopes GridSystem::zeroSlopes() const {
  return {kernel_->matrix().zeroPower(), Vector(noise_.size()), Vector(noise_.size() * kGroup)};
}

void GridSystem::addFormSlopes(double factor, View batch, GridSlopes& slopes) const {
  kernel_->matrix().addPower(factor, layout_->spread(layout_->box, batch), slopes.power);
  for (size_t i = 0; i < batch.columns; ++i) {
    for (size_t lane = 0; lane < kLanes; ++lane) slopes.noise[i] += factor * batch(lane, i) * batch(lane, i);
  }
}

void GridSystem::addWhitenedFormSlopes(double factor, View batch, GridSlopes& slopes) const {
  const Matrix restored = restore(batch);
  addFormSlopes(factor, restored, slopes);
  const Matrix images = multiply(restored);
  for (size_t i = 0; i < batch.columns; ++i) {
    double* slope = &slopes.factor[i * kGroup];
    for (const uint32_t member : layout_->group(i)) {
      double sum = 0;
      for (size_t lane = 0; lane < kLanes; ++lane) sum += images(lane, member) * batch(lane, i);
      *slope++ += 2 * factor * sum;
    }
  }
}

// For a column u of U with slopes ū, the slope in its group's covariance is v·uᵀ, where
// v = (1 − ūᵀu/2)·u − N⁻¹·ū and N is the neighbours' part of that covariance.
void GridSystem::addGroupSlopes(size_t point, View block, const double* factorSlopes, Vector& lags,
                                Vector& noise) const {
  const auto group = layout_->group(point);
  const size_t neighbors = group.size() - 1;
  const double* u = factor_.column(point);
  double v[kGroup] = {};
  if (neighbors > 0) {
    factorGroup(point, block);
    std::copy_n(factorSlopes, neighbors, v);
    blas::solveVector(block.square(0, neighbors), blas::Transpose::kNo, v);
    blas::solveVector(block.square(0, neighbors), blas::Transpose::kYes, v);
  }
  const double along = 1 - 0.5 * blas::dot(group.size(), factorSlopes, u);
  for (size_t j = 0; j < group.size(); ++j) v[j] = along * u[j] - v[j];
  for (size_t j = 0; j < group.size(); ++j) {
    noise[group[j]] += v[j] * u[j];
    for (size_t i = j; i < group.size(); ++i) {
      kernel_->addLagWeights(layout_->stencils[group[i]], layout_->stencils[group[j]],
                             v[i] * u[j] + (i == j ? 0 : v[j] * u[i]), lags.data());
    }
  }
}

Vector GridSystem::finishSlopes(GridSlopes& slopes) const {
  const Strips strips(noise_.size(), divideUp(noise_.size(), kSlopeTasks));
  std::vector<Vector> lags(strips.count(), Vector(kernel_->lagCount()));
  std::vector<Vector> noise(strips.count(), Vector(noise_.size()));
  forEachGroup(strips, [&](size_t strip, size_t i, View block) {
    addGroupSlopes(i, block, &slopes.factor[i * kGroup], lags[strip], noise[strip]);
  });
  for (size_t strip = 0; strip < strips.count(); ++strip) {
    if (strip > 0) addVector(lags[strip], lags[0]);
    addVector(noise[strip], slopes.noise);
  }
  kernel_->matrix().addAutocorrelation(slopes.power, lags[0].data());
  return std::move(lags[0]);
}

}  // namespace covary
