#pragma once

#include <cstring>

#include "backend/cuda_memory.hpp"

namespace covary::cuda {

// Lays a kernel tree out in one block, with the pointers that it will have at `base` on the device.
class KernelImage {
 public:
  KernelImage(const KernelNode& root, const double* base) : base_(reinterpret_cast<uintptr_t>(base)) {
    root_ = append(std::vector{pack(root, 0)}).data;
  }

  [[nodiscard]] const Node* root() const { return root_; }
  [[nodiscard]] View words() { return asColumn(words_.data(), words_.size()); }

 private:
  Node pack(const KernelNode& node, size_t depth) {
    if (node.type == KernelType::kTabulated)
      throw Error("UNSUPPORTED", "A CUDA device cannot run a kernel from defineKernel.");
    if (depth > kDeepestNesting)
      throw Error("UNSUPPORTED",
                  "On a CUDA device, sums and products of kernels may be nested 8 deep at most.");
    std::vector<Node> children;
    children.reserve(node.children.size());
    for (const KernelNode& child : node.children) children.push_back(pack(child, depth + 1));
    return {node.type,
            node.count,
            append(node.columns),
            node.firstParameter,
            append(node.parameters),
            append(node.inverseLengthscales),
            append(node.mixture),
            append(children)};
  }

  template <typename Element>
  Run<Element> append(const std::vector<Element>& values) {
    static_assert(std::is_trivially_copyable_v<Element> && alignof(Element) <= sizeof(double));
    if (values.empty()) return {};
    const size_t first = words_.size();
    words_.resize(first + divideUp(values.size() * sizeof(Element), sizeof(double)));
    std::memcpy(&words_[first], values.data(), values.size() * sizeof(Element));
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the address is the device's.
    return {reinterpret_cast<const Element*>(base_ + first * sizeof(double)), values.size()};
  }

  uintptr_t base_;
  Vector words_;
  const Node* root_;
};

class DeviceCovariance final : public CovarianceBlocks {
 public:
  DeviceCovariance(const Backend& backend, const Kernel& kernel)
      : backend_(backend),
        kernel_(kernel),
        tree_(newMatrix(KernelImage(kernel.root, nullptr).words().rows, 1)) {
    KernelImage image(kernel.root, tree_.data);
    send(Upload{image.words(), tree_});
    root_ = image.root();
  }

  void fill(PointRun rows, PointRun columns, View block, Part part) const override {
    send(Fill{block, pairsOf(rows, columns, block, part)});
  }

  void fillDiagonal(PointRun points, size_t length, double* values) const override {
    const Buffer column = newMatrix(length, 1);
    send(Fill{column, diagonalPairs(points, length)});
    download(column, asColumn(values, length));
  }

  void contract(PointRun rows, PointRun columns, View weights, const Contraction& into,
                Part part) const override {
    contractPairs(pairsOf(rows, columns, weights, part), weights, into);
  }

  void contractDiagonal(PointRun points, size_t length, const double* weights,
                        const Contraction& into) const override {
    contractPairs(diagonalPairs(points, length), upload(weights, length), into);
  }

  void expand(const Points& centres, const double* coefficients, PointRun queries, size_t count,
              double* sums) const override {
    const Buffer block = newMatrix(count, centres.count());
    fill(queries, centres, block, Part::kAll);
    backend_.multiplyVector(block, blas::Transpose::kNo, coefficients, 0, sums);
  }

  // A kernel is symmetric, so the points that are asked about can take the rows.
  void expandSlopes(const Points& points, const double* coefficients, size_t first,
                    View host) const override {
    if (isEmpty(host)) return;
    const Buffer weights = newMatrix(host.columns, points.count());
    send(Update{.target = weights, .y = upload(coefficients, weights.columns).data});
    const Buffer sums = backend_.toHost(
        sumByRow(pairsOf({points, first}, points, weights, Part::kAll), weights, host.rows, 0));
    for (size_t j = 0; j < host.columns; ++j) {
      for (size_t p = 0; p < host.rows; ++p) host(p, j) = sums(j, p);
    }
  }

 private:
  [[nodiscard]] View coordinates(PointRun points, size_t length) const {
    return backend_.coordinates(points.set).rowRange(points.first, points.real(length));
  }

  [[nodiscard]] Pairs pairsOf(PointRun rows, PointRun columns, View block, Part part) const {
    const Pairing withinSet = part == Part::kLower ? Pairing::kLowerOfOneSet : Pairing::kOneSet;
    return {root_, coordinates(rows, block.rows), coordinates(columns, block.columns),
            &rows.set == &columns.set ? withinSet : Pairing::kTwoSets,
            static_cast<int64_t>(rows.first) - static_cast<int64_t>(columns.first)};
  }

  [[nodiscard]] Pairs diagonalPairs(PointRun points, size_t length) const {
    const View both = coordinates(points, length);
    return {root_, both, both, Pairing::kDiagonal, 0};
  }

  // A row for each left point, and a column for each parameter and then each input that is wanted.
  [[nodiscard]] static Buffer sumByRow(const Pairs& pairs, View weights, size_t parameters, size_t inputs) {
    const size_t rows = pairs.left.rows;
    const size_t height = rows * (parameters + inputs);
    const size_t slices = std::min(sliceCount(rows, weights.columns), divideUp(blockDoubles(), height));
    const Buffer partials = newMatrix(height, slices);
    send(Contract{partials, pairs, weights, parameters, inputs});
    Buffer sums = timesVector(partials, false, ones(slices).data);
    static_cast<View&>(sums) = {sums.data, rows, parameters + inputs, rows};
    return sums;
  }

  void contractPairs(const Pairs& pairs, View weights, const Contraction& into) const {
    const size_t parameters = into.parameters == nullptr ? 0 : kernel_.parameterCount;
    const size_t inputs = into.rowInputs.data == nullptr ? 0 : kernel_.inputColumns;
    if (isEmpty(pairs.left) || isEmpty(weights) || parameters + inputs == 0) return;
    const Buffer sums = sumByRow(pairs, weights, parameters, inputs);
    if (inputs > 0)
      addToHost(1, sums.columnRange(parameters, inputs), 1, into.rowInputs.rowRange(0, sums.rows));
    if (parameters == 0) return;
    const Vector totals = download(timesVector(sums.columnRange(0, parameters), true, ones(sums.rows).data));
    for (size_t p = 0; p < parameters; ++p) into.parameters->lanes()[p * kLanes] += totals[p];
  }

  static Buffer ones(size_t length) { return upload(Vector(length, 1).data(), length); }

  const Backend& backend_;
  const Kernel& kernel_;
  Buffer tree_;
  const Node* root_;
};

}  // namespace covary::cuda
