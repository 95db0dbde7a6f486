// Sending commands to the CUDA module, and holding memory on its device.
#pragma once

#include <cmath>

#include "backend/backend.hpp"
#include "cuda/commands.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary::cuda {

// Both are set once, before any command is sent.
inline const Module* openModule = nullptr;
inline Description openDevice;

// About as many threads as a large device runs at once.
constexpr size_t kBusyThreads = size_t{1} << 17;

inline void send(const Command& command) {
  checkCancelled();
  Failure failure;
  if (openModule->run(&command, &failure)) return;
  if (failure.isOutOfMemory) {
    throw Error("OUT_OF_MEMORY", std::string("The CUDA device ran out of memory (") + failure.message +
                                     "). Dispose of other models, or use a smaller one or device: 'cpu'.");
  }
  throw Error("NATIVE_FAILURE", std::string("The CUDA device failed (") + failure.message + ").");
}

inline void release(void* memory) {
  const Command command = Release{memory};
  // A device that cannot free memory is lost, and the next command will say so.
  Failure unused;
  openModule->run(&command, &unused);
}

// The size of one working block. An evaluation has a handful of them at a time.
inline size_t blockDoubles() { return std::min(openDevice.memory / 64, size_t{256} << 20) / sizeof(double); }

template <typename Element>
Buffer::DeviceMemory allocate(ViewOf<Element>& view, size_t height, size_t width) {
  // Columns start on the boundaries at which a warp's reads coalesce.
  const size_t stride = roundUp(std::max<size_t>(height, 1), 128 / sizeof(Element));
  void* memory = nullptr;
  if (height > 0 && width > 0) send(Allocate{stride * width * sizeof(Element), &memory});
  view = {static_cast<Element*>(memory), height, width, stride};
  return {memory, release};
}

inline Buffer newMatrix(size_t height, size_t width) {
  View view;
  Buffer::DeviceMemory memory = allocate(view, height, width);
  return Buffer(view, std::move(memory));
}

inline bool isEmpty(View view) { return view.rows == 0 || view.columns == 0; }

inline View asColumn(double* values, size_t length) { return {values, length, 1, length}; }

// The diagonal, as a row.
inline View diagonalOf(View square, size_t count) { return {square.data, 1, count, square.stride + 1}; }

inline Buffer upload(View host) {
  Buffer copy = newMatrix(host.rows, host.columns);
  if (!isEmpty(host)) send(Upload{host, copy});
  return copy;
}

// Null stays null.
inline Buffer upload(const double* values, size_t length) {
  return upload(asColumn(const_cast<double*>(values), values == nullptr ? 0 : length));
}

inline void download(View source, View host) {
  if (!isEmpty(host)) send(Download{source, host});
}

inline Vector download(View column) {
  Vector values(column.rows);
  download(column, asColumn(values.data(), values.size()));
  return values;
}

// host = alpha·source + beta·host, where beta is 0 or 1.
inline void addToHost(double alpha, View source, double beta, View host) {
  const Matrix copy(host.rows, host.columns);
  download(source, copy);
  for (size_t j = 0; j < host.columns; ++j) {
    for (size_t i = 0; i < host.rows; ++i) host(i, j) = alpha * copy(i, j) + (beta == 0 ? 0 : host(i, j));
  }
}

inline Vector readDiagonal(View square, size_t count) {
  const Buffer gathered = newMatrix(count, 1);
  send(Update{.target = {gathered.data, 1, count, 1}, .source = diagonalOf(square, count)});
  return download(gathered);
}

inline void addToDiagonal(View square, std::span<const double> amounts) {
  const Buffer y = upload(amounts.data(), amounts.size());
  send(Update{.target = diagonalOf(square, amounts.size()), .keep = 1, .y = y.data});
}

// op(a)·x, where x is on the device.
inline Buffer timesVector(View a, bool transpose, const double* x) {
  Buffer y = newMatrix(transpose ? a.columns : a.rows, 1);
  send(MultiplyVector{a, transpose, x, y.data});
  return y;
}

// How many threads should share a row.
inline size_t sliceCount(size_t rows, size_t columns) {
  return std::clamp<size_t>(kBusyThreads / rows, 1, columns);
}

// A matrix in floats, which stands for scale times itself. The scale keeps the floats in range, whatever the
// data's units. It is a power of four, so that neither it nor its root adds a rounding error.
class Floats : public ViewOf<float> {
 public:
  Floats(size_t height, size_t width, double scale)
      : scale(scale), memory_(allocate<float>(*this, height, width)) {}

  explicit Floats(View source, Region region = Region::kAll)
      : Floats(source.rows, source.columns, scaleOf(source, region)) {
    send(Round{*this, source, region, 1 / scale});
  }

  // target = this + keep·target
  void widenInto(View target, double keep = 0, Region region = Region::kAll) const {
    send(Widen{target, *this, region, scale, keep});
  }

  double scale;

 private:
  static double scaleOf(View source, Region region) {
    const Buffer slices = newMatrix(source.rows, sliceCount(source.rows, divideUp(source.columns, 16)));
    const Buffer rows = newMatrix(source.rows, 1);
    send(Largest{slices, source, region});
    send(Largest{rows, slices, Region::kAll});
    const Vector magnitudes = download(rows);
    const double largest = *std::max_element(magnitudes.begin(), magnitudes.end());
    return std::isnormal(largest) ? std::ldexp(1.0, std::ilogb(largest) / 2 * 2) : 1;
  }

  Buffer::DeviceMemory memory_;
};

}  // namespace covary::cuda
