#include <numbers>

#include "methods/waves/waves.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary::waves {
namespace {

constexpr size_t kLinesAtOnce = kLanes / 2;

// Transforms lines of `filled` entries, padded to `length`. read(line, k) gives an entry, and write(line, k,
// value) takes one of the result.
template <typename Read, typename Write>
void transformLines(size_t lines, size_t filled, size_t length, const Read& read, const Write& write) {
  Vector roots;
  for (size_t k = 0; k < length; ++k) {
    const double angle = 2 * std::numbers::pi * real(k) / real(length);
    roots.insert(roots.end(), {std::cos(angle), std::sin(angle)});
  }
  const Matrix buffers(kLanes, 2 * length);
  double* values = buffers.data;
  double* spare = buffers.column(length);
  for (size_t first = 0; first < lines; first += kLinesAtOnce) {
    checkCancelled();
    const size_t count = std::min(kLinesAtOnce, lines - first);
    std::fill_n(values, length * kLanes, 0);
    for (size_t k = 0; k < filled; ++k) {
      for (size_t i = 0; i < count; ++i) {
        const std::complex<double> entry = read(first + i, k);
        values[k * kLanes + i] = entry.real();
        values[k * kLanes + kLinesAtOnce + i] = entry.imag();
      }
    }
    routines().fourier(length, roots.data(), false, values, spare);
    for (size_t k = 0; k < length; ++k) {
      for (size_t i = 0; i < count; ++i)
        write(first + i, k, {values[k * kLanes + i], values[k * kLanes + kLinesAtOnce + i]});
    }
  }
}

}  // namespace

Vector powerSpectrum(const Vector& values, Both<size_t> shape, Both<size_t> padded) {
  const size_t height = padded[0];
  const size_t width = padded[1];
  // The values are real, so the frequencies of one sign along a row decide the rest.
  const size_t half = width / 2 + 1;
  Amplitudes halfway(shape[0] * half);
  transformLines(
      shape[0], shape[1], width, [&](size_t row, size_t j) { return values[row * shape[1] + j]; },
      [&](size_t row, size_t j, std::complex<double> value) {
        if (j < half) halfway[row * half + j] = value;
      });
  Vector power(height * width);
  transformLines(
      half, shape[0], height, [&](size_t j, size_t row) { return halfway[row * half + j]; },
      [&](size_t j, size_t i, std::complex<double> value) {
        const size_t mirror = (-i & (height - 1)) * width + (-j & (width - 1));
        power[i * width + j] = power[mirror] = value.real() * value.real() + value.imag() * value.imag();
      });
  return power;
}

}  // namespace covary::waves
