#pragma once

#include <atomic>
#include <memory>
#include <span>

#include "linalg/matrix.hpp"

namespace covary::statespace {

// A list that never changes, but from which a longer one can be made in time that does not grow with it, on
// average. The longer one takes the spare room behind it, unless another has done so first.
class Growing {
 public:
  [[nodiscard]] const double* data() const { return store_ ? store_->memory.data() : nullptr; }
  [[nodiscard]] size_t size() const { return size_; }

  [[nodiscard]] Growing with(std::span<const double> added) const {
    Growing longer = *this;
    longer.size_ += added.size();
    if (added.empty()) return longer;
    size_t expected = size_;
    const bool fits = store_ && longer.size_ * sizeof(double) <= store_->memory.bytes();
    if (!fits || !store_->used.compare_exchange_strong(expected, longer.size_)) {
      // Pages that are never written cost no memory.
      longer.store_ = std::make_shared<Store>(longer.size_ + longer.size_ / 2, longer.size_);
      std::copy_n(data(), size_, longer.store_->memory.data());
    }
    std::ranges::copy(added, longer.store_->memory.data() + size_);
    return longer;
  }

 private:
  struct Store {
    Store(size_t capacity, size_t used) : memory(capacity * sizeof(double)), used(used) {}

    Workspace memory;
    std::atomic<size_t> used;
  };

  std::shared_ptr<Store> store_;
  size_t size_ = 0;
};

}  // namespace covary::statespace
