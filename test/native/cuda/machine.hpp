// The stand-in's device: its memory, its record of misuse, and the failures that a test asks for.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <map>
#include <mutex>
#include <vector>

namespace stand_in {

// Shared with test/cuda/stand-in.ts, through the file that COVARY_STAND_IN_STATE names.
struct State {
  int64_t devices;
  int64_t calls;
  int64_t failingCall;     // the number of the call that is to fail, or 0
  int64_t failsForMemory;  // whether it fails for lack of memory
  int64_t liveBlocks;
  int64_t liveHandles;
  int64_t largestUpload;  // in bytes
  int64_t floatCalls;     // of cuBLAS and cuSOLVER
  int64_t misuses;
  int64_t missedMisuses;  // of those that main.cpp commits on purpose
};

// Small enough that problems of a hundred rows are cut into several blocks.
constexpr size_t kCapacity = size_t{3} << 20;
constexpr size_t kGuard = 256;
// As a float or a double, these bytes are NaN, so whatever reads unwritten memory spoils its result.
constexpr unsigned char kPoison = 0xff;

struct Misuse {
  const char* what;
};

inline void demand(bool holds, const char* what) {
  if (!holds) throw Misuse{what};
}

class Machine {
 public:
  static Machine& instance() {
    static auto* machine = new Machine;
    return *machine;
  }

  State& state() { return *state_; }

  enum class Outcome { kDone, kMisused, kFailed, kOutOfMemory };

  // Device memory can be touched only inside this. Anywhere else, that is a segmentation fault.
  Outcome call(const char* name, bool mayFail, const std::function<void()>& body) {
    const std::lock_guard lock(mutex_);
    if (mayFail && ++state_->calls == state_->failingCall) {
      downloads_.clear();
      return state_->failsForMemory != 0 ? Outcome::kOutOfMemory : Outcome::kFailed;
    }
    Outcome outcome = Outcome::kDone;
    mprotect(memory_, reach_, PROT_READ | PROT_WRITE);
    try {
      body();
    } catch (const Misuse& misuse) {
      ++state_->misuses;
      if (!isQuiet) std::fprintf(stderr, "%s: %s\n", name, misuse.what);
      outcome = Outcome::kMisused;
    } catch (const std::bad_alloc&) {
      outcome = Outcome::kOutOfMemory;
    }
    mprotect(memory_, reach_, PROT_NONE);
    return outcome;
  }

  void* allocate(size_t bytes) {
    size_t start = kGuard;
    for (const auto& [first, size] : blocks_) {
      if (start + bytes + 2 * kGuard <= first) break;
      start = (first + size + 3 * kGuard - 1) / kGuard * kGuard;
    }
    if (start + bytes + kGuard > kCapacity) throw std::bad_alloc();
    if (start + bytes + kGuard > reach_)
      mprotect(memory_, reach_ = start + bytes + kGuard, PROT_READ | PROT_WRITE);
    std::memset(memory_ + start - kGuard, kPoison, bytes + 2 * kGuard);
    blocks_[start] = bytes;
    ++state_->liveBlocks;
    return memory_ + start;
  }

  void release(const void* block) {
    const auto found = blocks_.find(offsetOf(block));
    demand(found != blocks_.end(), "this is not a live block of device memory");
    const auto [first, size] = *found;
    blocks_.erase(found);
    --state_->liveBlocks;
    std::memset(memory_ + first, kPoison, size);
    demand(std::all_of(memory_ + first - kGuard, memory_ + first + size + kGuard,
                       [](auto byte) { return byte == kPoison; }),
           "something wrote beyond this block");
  }

  [[nodiscard]] bool isDevice(const void* pointer) const { return offsetOf(pointer) < kCapacity; }

  void demandDevice(const void* pointer, size_t bytes) const {
    demand(isDevice(pointer), "a host pointer stands where a device pointer belongs");
    auto block = blocks_.upper_bound(offsetOf(pointer));
    demand(block != blocks_.begin(), "a pointer is outside every live block");
    --block;
    demand(offsetOf(pointer) + bytes <= block->first + block->second,
           "an array does not lie within one live block");
  }

  void demandHost(const void* pointer) const {
    demand(pointer != nullptr && !isDevice(pointer), "a device pointer stands where a host pointer belongs");
  }

  // Any word of a kernel's argument that is an address must be a live one on the device.
  void demandDeviceWords(const void* argument, size_t bytes) const {
    const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
    for (size_t offset = 0; offset + sizeof(char*) <= bytes; offset += sizeof(char*)) {
      char* word = nullptr;
      std::memcpy(static_cast<void*>(&word), static_cast<const char*>(argument) + offset, sizeof word);
      const auto address = reinterpret_cast<uintptr_t>(word);
      if (address > UINT32_MAX && msync(word - address % page, 1, MS_ASYNC) == 0) demandDevice(word, 1);
    }
  }

  // A copy to the host arrives only when the stream is waited for.
  void queueDownload(char* host, const char* source, size_t bytes) {
    downloads_.emplace_back(host, std::vector<char>(source, source + bytes));
    std::memset(host, kPoison, bytes);
  }

  void deliverDownloads() {
    for (const auto& [host, bytes] : downloads_) std::copy(bytes.begin(), bytes.end(), host);
    downloads_.clear();
  }

  bool isQuiet = false;

 private:
  Machine()
      : memory_(static_cast<unsigned char*>(
            mmap(nullptr, kCapacity, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0))) {
    const char* path = std::getenv("COVARY_STAND_IN_STATE");
    const int file = path == nullptr ? -1 : open(path, O_RDWR);
    if (file < 0) return;
    state_ = static_cast<State*>(mmap(nullptr, sizeof(State), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
    close(file);
  }

  [[nodiscard]] size_t offsetOf(const void* pointer) const {
    return reinterpret_cast<uintptr_t>(pointer) - reinterpret_cast<uintptr_t>(memory_);
  }

  std::mutex mutex_;
  State unshared_{.devices = 1};
  State* state_ = &unshared_;
  unsigned char* memory_;
  size_t reach_ = 0;
  std::map<size_t, size_t> blocks_;  // sizes, by offset
  std::vector<std::pair<char*, std::vector<char>>> downloads_;
};

inline Machine& machine() { return Machine::instance(); }

// Runs a call, and gives its outcome in one library's statuses. They are in the order of Outcome.
template <typename Status>
Status call(const char* name, const std::function<void()>& body, bool mayFail = true) {
  return static_cast<Status>(machine().call(name, mayFail, body));
}

template <typename Status, typename Handle>
Status create(const char* name, Handle** handle) {
  return call<Status>(name, [&] {
    *handle = new Handle;
    ++machine().state().liveHandles;
  });
}

template <typename Status, typename Handle>
Status destroy(Handle* handle) {
  delete handle;
  --machine().state().liveHandles;
  return Status{};
}

}  // namespace stand_in
