#pragma once

#include <cstddef>
#include <utility>

namespace covary {

// Uninitialised memory, aligned to a cache line. Released blocks are kept for the next evaluation, since
// faulting in fresh pages costs about as much as filling them with covariances.
class Workspace {
 public:
  Workspace() = default;
  explicit Workspace(size_t bytes);
  Workspace(Workspace&& other) noexcept
      : memory_(std::exchange(other.memory_, nullptr)), bytes_(std::exchange(other.bytes_, 0)) {}
  Workspace& operator=(Workspace&& other) noexcept {
    std::swap(memory_, other.memory_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Workspace();

  template <typename Element = double>
  [[nodiscard]] Element* data() const {
    return static_cast<Element*>(memory_);
  }
  [[nodiscard]] size_t bytes() const { return bytes_; }

 private:
  void* memory_ = nullptr;
  size_t bytes_ = 0;
};

// While work goes on, released blocks are kept up to its peak use. Otherwise only a few megabytes are.
void retainWorkspaces(bool working);

}  // namespace covary
