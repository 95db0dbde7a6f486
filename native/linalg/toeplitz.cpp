#include "linalg/toeplitz.hpp"

#include <cmath>
#include <cstring>
#include <numbers>

#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kColumnBytes = kLanes * sizeof(double);
constexpr size_t kElementsPerTask = 8192;

// The least 2ᵃ·3ᵇ that is long enough.
size_t fastLength(size_t least) {
  size_t best = ~size_t{0};
  for (size_t odd = 1; odd < 3 * least; odd *= 3) {
    size_t length = odd;
    while (length < least) length *= 2;
    best = std::min(best, length);
  }
  return best;
}

}  // namespace

// The part of a batch that holds values; whatever lies beyond `shape` counts as zero.
struct Toeplitz::Array {
  Array(double* data, const Shape& shape, const Shape& allocated) : data(data), shape(shape) {
    for (size_t axis = 0, step = kLanes; axis < kAxes; step *= allocated[axis++]) strides[axis] = step;
  }
  [[nodiscard]] double* at(const Shape& place) const {
    return data + place[0] * strides[0] + place[1] * strides[1] + place[2] * strides[2] +
           place[3] * strides[3];
  }

  double* data;
  Shape shape;
  Shape strides{};
};

struct Toeplitz::Line {
  void transform(bool inverse) { routines().fourier(length, roots, inverse, values, spare); }

  size_t length;
  const double* roots;
  double* values;
  double* spare;
  size_t index = 0;
};

Toeplitz::Toeplitz(const Shape& grid, const double* lags) : grid_(grid) {
  for (size_t axis = 0; axis < kAxes; ++axis) {
    const size_t length = circle_[axis] = fastLength(2 * grid[axis] - 1);
    if (length > 1) lastAxis_ = axis;
    for (size_t k = 0; k < length; ++k) {
      const double angle = 2 * std::numbers::pi * real(k) / real(length);
      roots_[axis].insert(roots_[axis].end(), {std::cos(angle), std::sin(angle)});
    }
  }
  const Matrix whole = zeroBatch(volume(circle_));
  forEachLag([&](size_t lag, size_t wrapped) { whole(0, wrapped) = lags[lag]; });
  transformWhole(whole, false);
  spectrum_.resize(whole.columns);
  const size_t length = circle_[lastAxis_];
  const size_t lines = whole.columns / length;
  for (size_t i = 0; i < whole.columns; ++i)
    spectrum_[i % lines * length + i / lines] = whole(0, i) / real(whole.columns);
}

template <typename Visit>
void Toeplitz::forEachLag(const Visit& visit) const {
  const Shape shape = lagShape(grid_);
  const auto wrap = [&](size_t axis, size_t index) {
    return index + 1 - grid_[axis] + (index + 1 < grid_[axis] ? circle_[axis] : 0);
  };
  for (size_t lag = 0; lag < volume(shape); lag += shape[0]) {
    const Shape place = unravel(lag, shape);
    size_t row = 0;
    for (size_t axis = kAxes - 1; axis > 0; --axis) row = (row + wrap(axis, place[axis])) * circle_[axis - 1];
    for (size_t i = 0; i < shape[0]; ++i) visit(lag + i, row + wrap(0, i));
  }
}

// Each line is copied to a buffer that stays in cache, padded with zeros, visited, and cut to fit `to`.
template <typename Visit>
void Toeplitz::forEachLine(const Array& from, const Array& to, size_t axis, const Visit& visit) const {
  Shape starts = from.shape;
  starts[axis] = 1;
  const size_t length = circle_[axis];
  const Strips strips(volume(starts), divideUp(kElementsPerTask, length), 1);
  parallelFor(strips.count(), [&](size_t strip) {
    checkCancelled();
    const Matrix buffers(kLanes, 2 * length);
    Line line{length, roots_[axis].data(), buffers.data, buffers.column(length), strips.first(strip)};
    for (; line.index < strips.first(strip) + strips.length(strip); ++line.index) {
      const Shape start = unravel(line.index, starts);
      const double* source = from.at(start);
      const size_t stride = from.strides[axis];
      for (size_t k = 0, count = from.shape[axis]; k < count; ++k) {
        // The next line lies beside this one, in a pattern that the processor does not foresee.
        __builtin_prefetch(source + k * stride + kLanes, 0, 2);
        std::memcpy(line.values + k * kLanes, source + k * stride, kColumnBytes);
      }
      std::fill(line.values + from.shape[axis] * kLanes, line.values + length * kLanes, 0);
      visit(line);
      double* target = to.at(start);
      for (size_t k = 0, count = to.shape[axis], step = to.strides[axis]; k < count; ++k)
        std::memcpy(target + k * step, line.values + k * kLanes, kColumnBytes);
    }
  });
}

// Lines that hold only padding are never transformed, and those along the last axis are never stored.
template <typename Visit>
void Toeplitz::throughSpectrum(View batch, bool back, const Visit& visit) const {
  Shape allocated = grid_;
  // Odd strides spread a line over all cache sets.
  for (size_t axis = 0; axis < lastAxis_; ++axis) allocated[axis] = circle_[axis] | 1;
  const Matrix work(kLanes, lastAxis_ > 0 ? volume(allocated) : 0);
  const auto stage = [&](size_t axesDone) {
    Shape shape = grid_;
    std::copy_n(circle_.begin(), axesDone, shape.begin());
    return axesDone == 0 ? Array(batch.data, grid_, grid_) : Array(work.data, shape, allocated);
  };

  for (size_t axis = 0; axis < lastAxis_; ++axis)
    forEachLine(stage(axis), stage(axis + 1), axis, [](Line& line) { line.transform(false); });
  Array result = stage(lastAxis_);
  if (!back) result.shape[lastAxis_] = 0;
  forEachLine(stage(lastAxis_), result, lastAxis_, [&](Line& line) {
    line.transform(false);
    visit(line.values, line.index * line.length, line.length);
    if (back) line.transform(true);
  });
  for (size_t axis = lastAxis_; back && axis > 0; --axis)
    forEachLine(stage(axis), stage(axis - 1), axis - 1, [](Line& line) { line.transform(true); });
}

void Toeplitz::transformWhole(View whole, bool inverse) const {
  const Array array(whole.data, circle_, circle_);
  for (size_t axis = 0; axis <= lastAxis_; ++axis)
    forEachLine(array, array, axis, [&](Line& line) { line.transform(inverse); });
}

// The spectrum is real, so two real vectors pass through as the parts of one complex vector.
void Toeplitz::multiply(View batch) const {
  throughSpectrum(batch, true, [&](double* values, size_t first, size_t length) {
    for (size_t k = 0; k < length; ++k) {
      const double factor = spectrum_[first + k];
      for (size_t lane = 0; lane < kLanes; ++lane) values[k * kLanes + lane] *= factor;
    }
  });
}

// Pairing vectors adds a part that is odd in the frequency, which the real part of the inverse drops.
void Toeplitz::addPower(double factor, View batch, Vector& power) const {
  throughSpectrum(batch, false, [&](const double* values, size_t first, size_t length) {
    for (size_t k = 0; k < length; ++k) {
      double sum = 0;
      for (size_t i = k * kLanes; i < (k + 1) * kLanes; ++i) sum += values[i] * values[i];
      power[first + k] += factor * sum;
    }
  });
}

void Toeplitz::addAutocorrelation(const Vector& power, double* lags) const {
  const Matrix whole = zeroBatch(power.size());
  const size_t length = circle_[lastAxis_];
  const size_t lines = power.size() / length;
  for (size_t i = 0; i < power.size(); ++i)
    whole(0, i) = power[i % lines * length + i / lines] / real(power.size());
  transformWhole(whole, true);
  forEachLag([&](size_t lag, size_t wrapped) { lags[lag] += whole(0, wrapped); });
}

}  // namespace covary
