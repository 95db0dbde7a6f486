// The real CUDA module, compiled for the CPU against a stand-in for NVIDIA's libraries. For tests only.
#include "algebra.hpp"
// The stand-in comes first.
#include "cuda/module.cu"  // NOLINT(bugprone-suspicious-include)

namespace {

void writeTo(double* target, size_t index) { target[index] = 1; }

// Commits each kind of misuse once, and counts those that pass unnoticed.
int64_t missedMisuses() {
  cudaStream_t stream = nullptr;
  Pool pool;
  cudaSetDevice(0);
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  stand_in::Blas blas{{stream}};
  void* block = nullptr;
  cudaMallocFromPoolAsync(&block, 8 * sizeof(double), &pool, stream);
  auto* device = static_cast<double*>(block);
  double host[8] = {};

  const auto solve = [&](const double* a, int size, int leading) {
    return cublasDtrsv(&blas, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N, CUBLAS_DIAG_NON_UNIT, size, a, leading,
                       device + 4, 1) == CUBLAS_STATUS_SUCCESS;
  };
  const auto launch = [&](double* target, size_t index) {
    void* arguments[] = {static_cast<void*>(&target), &index};
    return cudaLaunchKernel(writeTo, dim3(), dim3(), arguments, 0, stream) == cudaSuccess;
  };
  const bool wentWrong[] = {
      !solve(device, 2, 2),
      solve(device, 2, 1),
      solve(device, 3, 3),
      solve(host, 2, 2),
      launch(host, 0),
      cudaMemcpy2DAsync(host, 8, device, 8, 8, 1, cudaMemcpyHostToDevice, stream) == cudaSuccess,
      cudaStreamSynchronize(nullptr) == cudaSuccess,
      // The system reports an unreadable address, where a plain read would crash.
      access(static_cast<const char*>(block), F_OK) == 0 || errno != EFAULT,
      !launch(device, 8) || cudaFreeAsync(block, stream) == cudaSuccess,
      launch(device, 0),
      cudaFreeAsync(block, stream) == cudaSuccess,
  };
  cudaStreamDestroy(stream);
  return std::count(std::begin(wentWrong), std::end(wentWrong), true);
}

__attribute__((constructor)) void checkTheChecks() {
  stand_in::Machine& machine = stand_in::machine();
  stand_in::State& state = machine.state();
  const stand_in::State given = state;
  state.failingCall = 0;
  machine.isQuiet = true;
  const int64_t missed = missedMisuses();
  machine.isQuiet = false;
  state = given;
  state.missedMisuses = missed;
}

}  // namespace
