#include "runtime/workspace.hpp"

#include <algorithm>
#include <bit>
#include <deque>
#include <mutex>
#include <new>

#include "runtime/system.hpp"

namespace covary {
namespace {

constexpr size_t kCacheLine = 64;
constexpr size_t kHugePage = size_t{2} << 20;
constexpr size_t kSpareBytes = size_t{16} << 20;
constexpr size_t kMostSpareBlocks = 256;

// Rounded and reused blocks would hide overruns from AddressSanitizer.
#ifdef __SANITIZE_ADDRESS__
constexpr bool kReuses = false;
#else
constexpr bool kReuses = true;
#endif

struct Block {
  void* memory;
  size_t bytes;
};

// Sizes are rounded up, by an eighth at most, so that nearly equal requests share blocks.
size_t blockSize(size_t bytes) {
  const size_t step = kReuses ? std::clamp(std::bit_floor(bytes) / 8, kCacheLine, kHugePage) : kCacheLine;
  return (std::max<size_t>(bytes, 1) + step - 1) / step * step;
}

void* allocate(size_t bytes) {
  if (bytes < kHugePage) return operator new(bytes, std::align_val_t(kCacheLine), std::nothrow);
  return os::mapPages(bytes);
}

void deallocate(Block block) {
  if (block.bytes < kHugePage) {
    operator delete(block.memory, std::align_val_t(kCacheLine));
  } else {
    os::unmapPages(block.memory, block.bytes);
  }
}

class Store {
 public:
  static Store& instance() {
    static auto* store = new Store;
    return *store;
  }

  void* take(size_t bytes) {
    const std::lock_guard lock(mutex_);
    usedBytes_ += bytes;
    const auto match =
        std::find_if(spare_.rbegin(), spare_.rend(), [&](Block b) { return b.bytes == bytes; });
    void* memory = nullptr;
    if (match != spare_.rend()) {
      memory = match->memory;
      spare_.erase(std::next(match).base());
      spareBytes_ -= bytes;
    } else {
      evict();
      memory = allocate(bytes);
    }
    if (memory == nullptr) {
      usedBytes_ -= bytes;
      throw std::bad_alloc();
    }
    peakBytes_ = std::max(peakBytes_, usedBytes_);
    return memory;
  }

  void giveBack(Block block) {
    const std::lock_guard lock(mutex_);
    usedBytes_ -= block.bytes;
    spareBytes_ += block.bytes;
    spare_.push_back(block);
    evict();
  }

  void setWorking(bool working) {
    const std::lock_guard lock(mutex_);
    if (!working_) peakBytes_ = usedBytes_;
    working_ = working;
    evict();
  }

 private:
  void evict() {
    const size_t allowed = kSpareBytes + (working_ ? peakBytes_ - std::min(peakBytes_, usedBytes_) : 0);
    while (spareBytes_ > allowed || spare_.size() > (kReuses ? kMostSpareBlocks : 0)) {
      deallocate(spare_.front());
      spareBytes_ -= spare_.front().bytes;
      spare_.pop_front();
    }
  }

  std::mutex mutex_;
  std::deque<Block> spare_;  // oldest first
  size_t spareBytes_ = 0;
  size_t usedBytes_ = 0;
  size_t peakBytes_ = 0;
  bool working_ = false;
};

}  // namespace

Workspace::Workspace(size_t bytes)
    : memory_(Store::instance().take(blockSize(bytes))), bytes_(blockSize(bytes)) {}

Workspace::~Workspace() {
  if (memory_ != nullptr) Store::instance().giveBack({memory_, bytes_});
}

void retainWorkspaces(bool working) { Store::instance().setWorking(working); }

}  // namespace covary
