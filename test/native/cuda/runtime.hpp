// The part of the CUDA runtime that the module uses. A launch runs every thread of its grid, one after
// another.
#pragma once

#include <cmath>

#include "machine.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier): the names are CUDA's.
#define __device__
#define __global__
#define __forceinline__ inline
#define __noinline__
// NOLINTEND(bugprone-reserved-identifier)

enum cudaError_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorLaunchFailure,
  cudaErrorMemoryAllocation,
  cudaErrorNoDevice
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
enum cudaDataType { CUDA_R_32F, CUDA_R_64F };
enum {
  cudaStreamNonBlocking = 1,
  cudaMemAllocationTypePinned = 1,
  cudaMemLocationTypeDevice = 1,
  cudaMemPoolAttrReleaseThreshold = 4
};

using cudaStream_t = struct Stream*;
using cudaMemPool_t = struct Pool*;
struct Stream {};
struct Pool {};
struct cudaFuncAttributes {};

struct cudaDeviceProp {
  char name[256];
  size_t totalGlobalMem;
  int major;
  int minor;
  int memoryPoolsSupported;
};

struct cudaMemPoolProps {
  int allocType;
  struct {
    int type;
    int id;
  } location;
};

struct dim3 {
  constexpr explicit dim3(unsigned x = 1, unsigned y = 1) noexcept : x(x), y(y) {}
  unsigned x;
  unsigned y;
};

inline dim3 gridDim, blockDim, blockIdx, threadIdx;

inline void sincospi(double x, double* sine, double* cosine) {
  const double angle = M_PI * std::remainder(x, 2);
  *sine = std::sin(angle);
  *cosine = std::cos(angle);
}

namespace stand_in {

inline cudaStream_t createdStream = nullptr;
inline thread_local bool hasDevice = false;

// Work on any other stream would not be ordered with the rest.
inline void demandStream(cudaStream_t stream) {
  demand(hasDevice, "this thread has not set its device");
  demand(stream != nullptr && stream == createdStream, "this is not the module's stream");
}

}  // namespace stand_in

inline cudaError_t cudaGetLastError() { return cudaSuccess; }

inline const char* cudaGetErrorString(cudaError_t status) {
  constexpr const char* kTexts[] = {"no error", "invalid argument", "unspecified launch failure",
                                    "out of memory", "no CUDA-capable device is detected"};
  return kTexts[status];
}

inline cudaError_t cudaGetDeviceCount(int* count) {
  *count = static_cast<int>(stand_in::machine().state().devices);
  return *count == 0 ? cudaErrorNoDevice : cudaSuccess;
}

inline cudaError_t cudaSetDevice(int device) {
  stand_in::hasDevice = device == 0;
  return stand_in::hasDevice ? cudaSuccess : cudaErrorInvalidValue;
}

inline cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  return stand_in::call<cudaError_t>(__func__, [&] {
    *properties = {"Stand-in", stand_in::kCapacity, 7, 5, 1};
  });
}

inline cudaError_t cudaDriverGetVersion(int* version) {
  return stand_in::call<cudaError_t>(__func__, [&] { *version = 13010; });
}
inline cudaError_t cudaRuntimeGetVersion(int* version) {
  return stand_in::call<cudaError_t>(__func__, [&] { *version = 13000; });
}

template <typename Function>
cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* /*attributes*/, Function* /*kernel*/) {
  return stand_in::call<cudaError_t>(__func__, [] {});
}

inline cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  const auto status = stand_in::create<cudaError_t>(__func__, stream);
  stand_in::createdStream = *stream;
  return status;
}

inline cudaError_t cudaStreamDestroy(cudaStream_t stream) { return stand_in::destroy<cudaError_t>(stream); }

inline cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return stand_in::call<cudaError_t>(__func__, [&] {
    stand_in::demandStream(stream);
    stand_in::machine().deliverDownloads();
  });
}

inline cudaError_t cudaMemPoolCreate(cudaMemPool_t* pool, const cudaMemPoolProps* properties) {
  if (properties->allocType != cudaMemAllocationTypePinned ||
      properties->location.type != cudaMemLocationTypeDevice)
    return cudaErrorInvalidValue;
  return stand_in::create<cudaError_t>(__func__, pool);
}

inline cudaError_t cudaMemPoolDestroy(cudaMemPool_t pool) { return stand_in::destroy<cudaError_t>(pool); }

inline cudaError_t cudaMemPoolSetAttribute(cudaMemPool_t /*pool*/, int /*attribute*/, void* value) {
  return stand_in::call<cudaError_t>(__func__, [&] { stand_in::machine().demandHost(value); });
}

inline cudaError_t cudaMallocFromPoolAsync(void** memory, size_t bytes, cudaMemPool_t pool,
                                           cudaStream_t stream) {
  return stand_in::call<cudaError_t>(__func__, [&] {
    stand_in::demandStream(stream);
    stand_in::demand(pool != nullptr && bytes > 0, "there is no pool, or nothing to allocate");
    *memory = stand_in::machine().allocate(bytes);
  });
}

inline cudaError_t cudaFreeAsync(void* memory, cudaStream_t stream) {
  const auto body = [&] {
    stand_in::demandStream(stream);
    stand_in::machine().release(memory);
  };
  return stand_in::call<cudaError_t>(__func__, body, false);
}

inline cudaError_t cudaMemcpy2DAsync(void* target, size_t targetPitch, const void* source, size_t sourcePitch,
                                     size_t width, size_t height, cudaMemcpyKind kind, cudaStream_t stream) {
  return stand_in::call<cudaError_t>(__func__, [&] {
    stand_in::Machine& machine = stand_in::machine();
    const bool isUpload = kind == cudaMemcpyHostToDevice;
    stand_in::demandStream(stream);
    stand_in::demand(width > 0 && height > 0 && width <= std::min(targetPitch, sourcePitch),
                     "the width does not fit a pitch");
    machine.demandHost(isUpload ? source : target);
    machine.demandDevice(isUpload ? target : source,
                         (height - 1) * (isUpload ? targetPitch : sourcePitch) + width);
    for (size_t row = 0; row < height; ++row) {
      char* to = static_cast<char*>(target) + row * targetPitch;
      const char* from = static_cast<const char*>(source) + row * sourcePitch;
      if (isUpload) {
        std::memcpy(to, from, width);
      } else {
        machine.queueDownload(to, from, width);
      }
    }
    int64_t& largest = machine.state().largestUpload;
    if (isUpload) largest = std::max(largest, static_cast<int64_t>(width * height));
  });
}

template <typename First, typename Second>
cudaError_t cudaLaunchKernel(void (*kernel)(First, Second), dim3 grid, dim3 block, void** arguments,
                             size_t /*sharedBytes*/, cudaStream_t stream) {
  return stand_in::call<cudaError_t>(__func__, [&] {
    static_assert(sizeof(First) + sizeof(Second) <= 4096);
    stand_in::demandStream(stream);
    stand_in::demand(
        grid.x > 0 && grid.y > 0 && grid.y <= 65535 && block.x > 0 && block.x <= 1024 && block.y == 1,
        "the grid is beyond a device's limits");
    stand_in::machine().demandDeviceWords(arguments[0], sizeof(First));
    gridDim = grid;
    blockDim = block;
    // Backwards, since nothing may depend on the order.
    for (blockIdx.y = grid.y; blockIdx.y-- > 0;) {
      for (blockIdx.x = grid.x; blockIdx.x-- > 0;) {
        for (threadIdx.x = block.x; threadIdx.x-- > 0;)
          kernel(*static_cast<First*>(arguments[0]), *static_cast<Second*>(arguments[1]));
      }
    }
  });
}
