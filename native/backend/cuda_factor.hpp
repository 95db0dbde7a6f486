#pragma once

#include <optional>

#include "backend/cuda_memory.hpp"

namespace covary::cuda {

// cuSOLVER and cuBLAS take any size, so the padding is left out of the algebra, and acts as the identity.
class DeviceFactor final : public Factor {
 public:
  explicit DeviceFactor(size_t size) : size_(size), storage_(newMatrix(padded(size), padded(size))) {}

  [[nodiscard]] size_t size() const override { return size_; }
  [[nodiscard]] size_t bytes() const override { return storage_.stride * storage_.columns * sizeof(double); }
  [[nodiscard]] View matrix() const override { return storage_; }

  [[nodiscard]] bool factor(double leastPivot, size_t known, Precision precision) override {
    rounded_.reset();
    const size_t count = size_ - known;
    const View rest = storage_.square(known, count);
    const Vector entries = readDiagonal(rest, count);
    if (known > 0) {
      const View below = storage_.block(known, 0, count, known);
      send(Solve<double>{storage_.square(0, known), Side::kRight, true, below});
      send(LowerProduct<double>{-1, below, below, 1, rest});
    }

    bool isPositive = false;
    if (precision == Precision::kDouble) {
      send(Factorize<double>{rest, &isPositive});
    } else {
      require(known == 0, "A factor is extended in double precision only.");
      Floats& floats = rounded_.emplace(rest, Region::kLower);
      send(Factorize<float>{floats, &isPositive});
      floats.scale = std::sqrt(floats.scale);
      floats.widenInto(rest, 0, Region::kLower);
    }
    if (!isPositive) return false;
    pivots_ = readDiagonal(storage_, size_);
    for (size_t i = 0; i < count; ++i) {
      if (!(pivots_[known + i] * pivots_[known + i] > leastPivot * entries[i])) return false;
    }
    return true;
  }

  [[nodiscard]] double logDeterminant() const override {
    double total = 0;
    for (const double pivot : pivots_) total += 2 * std::log(pivot);
    return total;
  }

  void forward(double* x) const override { solveVector(false, x); }
  void backward(double* x) const override { solveVector(true, x); }
  void forwardRows(View rows, Precision precision) const override {
    solve(Side::kRight, {true}, rows.columnRange(0, size_), precision);
  }
  void backwardRows(View rows, Precision precision) const override {
    solve(Side::kRight, {false}, rows.columnRange(0, size_), precision);
  }

  [[nodiscard]] Buffer inverse() const override {
    Buffer whole = newMatrix(storage_.rows, storage_.rows);
    const Strips strips = inverseStrips();
    for (size_t strip = 0; strip < strips.count(); ++strip) {
      const size_t first = strips.first(strip);
      invertInto(whole.block(first, first, whole.rows - first, strips.length(strip)), Precision::kDouble);
    }
    send(Mirror{whole});
    return whole;
  }

  [[nodiscard]] Vector inverseDiagonal() const override {
    Vector whole(storage_.rows);
    const auto keep = [&](size_t /*index*/, size_t row, size_t /*column*/, View block) {
      const Vector part = readDiagonal(block, block.columns);
      std::copy(part.begin(), part.end(), &whole[row]);
    };
    visitInverse({[] {}, [](size_t /*blocks*/) {}, keep}, Precision::kDouble);
    return whole;
  }

  void visitInverse(const InverseVisitor& visitor, Precision precision) const override {
    visitor.alongside();
    const Strips strips = inverseStrips();
    visitor.begin(strips.count());
    for (size_t strip = 0; strip < strips.count(); ++strip) {
      const size_t first = strips.first(strip);
      const Buffer block = newMatrix(storage_.rows - first, strips.length(strip));
      invertInto(block, precision);
      visitor.visit(strip, first, first, block);
    }
  }

 private:
  // Wider strips would spend more of their work on the zeros of the identity.
  static constexpr size_t kWidestStrip = 1024;

  [[nodiscard]] Strips inverseStrips() const {
    return {storage_.rows, std::clamp(blockDoubles() / storage_.rows, kLanes, kWidestStrip)};
  }

  // A block of the inverse, from the diagonal to the last row. The trailing square of A⁻¹ is (T·Tᵀ)⁻¹, for
  // the trailing triangle T of L. Over all strips that takes 2n³/3 operations, as potri does, and no second
  // matrix.
  void invertInto(View block, Precision precision) const {
    const size_t height = block.rows - (storage_.rows - size_);
    send(Update{.target = block});
    addToDiagonal(block, Vector(block.columns, 1));
    solve(Side::kLeft, {false, true}, block.block(0, 0, height, std::min(height, block.columns)), precision);
  }

  // Solves with the trailing triangle that fits b, once for each of `transposes`.
  void solve(Side side, std::initializer_list<bool> transposes, View b, Precision precision) const {
    const size_t size = side == Side::kLeft ? b.rows : b.columns;
    if (precision == Precision::kDouble) {
      for (const bool transpose : transposes)
        send(Solve<double>{storage_.square(size_ - size, size), side, transpose, b});
      return;
    }
    const Floats& lower = rounded_ ? *rounded_ : rounded_.emplace(storage_.square(0, size_), Region::kLower);
    Floats floats(b);
    for (const bool transpose : transposes) {
      send(Solve<float>{lower.square(size_ - size, size), side, transpose, floats});
      floats.scale /= lower.scale;
    }
    floats.widenInto(b);
  }

  void solveVector(bool transpose, double* x) const {
    const Buffer column = upload(x, size_);
    send(SolveVector{storage_.square(0, size_), transpose, column.data});
    download(column, asColumn(x, size_));
  }

  size_t size_;
  Buffer storage_;
  Vector pivots_;
  mutable std::optional<Floats> rounded_;  // L, once single precision has been asked for
};

}  // namespace covary::cuda
