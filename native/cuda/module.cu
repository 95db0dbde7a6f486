// The CUDA module: carries out the commands of commands.hpp on one stream of one device. scripts/cuda.mjs
// builds it. It is plain C++ with no <<<launch>>> syntax, so that the tests can compile it against their
// stand-in.
#include <exception>
#include <memory>
#include <mutex>
#include <new>
#include <type_traits>

#include "cuda/entries.hpp"
#include "cuda/status.hpp"

// The float or the double form of a cuBLAS routine.
#define COVARY_BLAS(name, ...)                            \
  if constexpr (std::is_same_v<Element, float>) {         \
    COVARY_CALL(cublasS##name, blas_.get(), __VA_ARGS__); \
  } else {                                                \
    COVARY_CALL(cublasD##name, blas_.get(), __VA_ARGS__); \
  }

namespace covary::cuda {
namespace {

constexpr int kDevice = 0;
constexpr unsigned kBlockThreads = 128;
constexpr size_t kMostGridColumns = 65535;
constexpr cublasFillMode_t kLower = CUBLAS_FILL_MODE_LOWER;

template <auto Destroy>
struct Destroyer {
  void operator()(auto* handle) const { Destroy(handle); }
};

template <typename Handle, auto Destroy>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, Destroyer<Destroy>>;

cublasOperation_t operation(bool transpose) { return transpose ? CUBLAS_OP_T : CUBLAS_OP_N; }

class Device {
 public:
  explicit Device(Description& description) {
    describe(description);
    COVARY_CALL(cudaSetDevice, kDevice);
    // This fails if the module was compiled for another architecture.
    cudaFuncAttributes attributes{};
    COVARY_CALL(cudaFuncGetAttributes, &attributes, forEachEntry<Mirror>);

    cudaStream_t stream = nullptr;
    COVARY_CALL(cudaStreamCreateWithFlags, &stream, cudaStreamNonBlocking);
    stream_.reset(stream);
    createPool(description.memory);

    cublasHandle_t blas = nullptr;
    COVARY_CALL(cublasCreate, &blas);
    blas_.reset(blas);
    COVARY_CALL(cublasSetStream, blas, stream);

    cusolverDnHandle_t solver = nullptr;
    COVARY_CALL(cusolverDnCreate, &solver);
    solver_.reset(solver);
    COVARY_CALL(cusolverDnSetStream, solver, stream);
    cusolverDnParams_t options = nullptr;
    COVARY_CALL(cusolverDnCreateParams, &options);
    solverOptions_.reset(options);
  }

  void run(const Command& command) {
    // The current device is a property of the calling thread.
    COVARY_CALL(cudaSetDevice, kDevice);
    // The garbage collector releases memory, and must not wait for another thread's work.
    std::unique_lock lock(handles_, std::defer_lock);
    if (!std::holds_alternative<Release>(command)) lock.lock();
    std::visit([this](const auto& kind) { execute(kind); }, command);
  }

 private:
  static void describe(Description& description) {
    // Any other call would take a missing driver for an old one.
    COVARY_CALL(cudaDriverGetVersion, &description.driverVersion);
    if (description.driverVersion == 0) fail("cudaDriverGetVersion", "no NVIDIA driver is installed");
    int count = 0;
    COVARY_CALL(cudaGetDeviceCount, &count);
    if (count == 0) fail("cudaGetDeviceCount", "there is no device");
    cudaDeviceProp properties{};
    COVARY_CALL(cudaGetDeviceProperties, &properties, kDevice);
    std::snprintf(description.name, sizeof description.name, "%s", properties.name);
    if (properties.memoryPoolsSupported == 0) fail(description.name, "it has no stream-ordered memory pools");
    description.memory = properties.totalGlobalMem;
    description.capabilityMajor = properties.major;
    description.capabilityMinor = properties.minor;
    COVARY_CALL(cudaRuntimeGetVersion, &description.runtimeVersion);
  }

  void createPool(size_t memory) {
    cudaMemPoolProps properties{};
    properties.allocType = cudaMemAllocationTypePinned;
    properties.location.type = cudaMemLocationTypeDevice;
    properties.location.id = kDevice;
    cudaMemPool_t pool = nullptr;
    COVARY_CALL(cudaMemPoolCreate, &pool, &properties);
    pool_.reset(pool);
    // By default a pool gives all its free memory back at each synchronisation, many times an evaluation.
    uint64_t kept = memory / 2;
    COVARY_CALL(cudaMemPoolSetAttribute, pool, cudaMemPoolAttrReleaseThreshold, &kept);
  }

  void execute(const Allocate& a) {
    COVARY_CALL(cudaMallocFromPoolAsync, a.memory, a.bytes, pool_.get(), stream_.get());
  }
  void execute(const Release& r) { COVARY_CALL(cudaFreeAsync, r.memory, stream_.get()); }
  void execute(const Upload& u) { transfer(u.host, u.target, cudaMemcpyHostToDevice); }
  void execute(const Download& d) { transfer(d.source, d.host, cudaMemcpyDeviceToHost); }

  // It waits in both directions, since the caller may free the host's memory next. What CUDA calls a row is a
  // column here.
  template <typename Element>
  void transfer(ViewOf<Element> source, ViewOf<Element> target, cudaMemcpyKind kind) {
    constexpr size_t kSize = sizeof(Element);
    COVARY_CALL(cudaMemcpy2DAsync, target.data, target.stride * kSize, source.data, source.stride * kSize,
                target.rows * kSize, target.columns, kind, stream_.get());
    COVARY_CALL(cudaStreamSynchronize, stream_.get());
  }

  template <typename Element>
  void execute(const Multiply<Element>& m) {
    const Element one = 1;
    const Element zero = 0;
    COVARY_BLAS(gemm, operation(m.transposeA), operation(m.transposeB), narrow(m.c.rows), narrow(m.c.columns),
                narrow(m.transposeA ? m.a.rows : m.a.columns), &one, m.a.data, narrow(m.a.stride), m.b.data,
                narrow(m.b.stride), &zero, m.c.data, narrow(m.c.stride))
  }

  template <typename Element>
  void execute(const LowerProduct<Element>& p) {
    COVARY_BLAS(syrkx, kLower, CUBLAS_OP_N, narrow(p.c.rows), narrow(p.a.columns), &p.alpha, p.a.data,
                narrow(p.a.stride), p.b.data, narrow(p.b.stride), &p.beta, p.c.data, narrow(p.c.stride))
  }

  template <typename Element>
  void execute(const Solve<Element>& s) {
    const Element one = 1;
    COVARY_BLAS(trsm, s.side == Side::kLeft ? CUBLAS_SIDE_LEFT : CUBLAS_SIDE_RIGHT, kLower,
                operation(s.transpose), CUBLAS_DIAG_NON_UNIT, narrow(s.b.rows), narrow(s.b.columns), &one,
                s.lower.data, narrow(s.lower.stride), s.b.data, narrow(s.b.stride))
  }

  void execute(const MultiplyVector& m) {
    const double one = 1;
    const double zero = 0;
    COVARY_CALL(cublasDgemv, blas_.get(), operation(m.transpose), narrow(m.a.rows), narrow(m.a.columns), &one,
                m.a.data, narrow(m.a.stride), m.x, 1, &zero, m.y, 1);
  }

  void execute(const SolveVector& s) {
    COVARY_CALL(cublasDtrsv, blas_.get(), kLower, operation(s.transpose), CUBLAS_DIAG_NON_UNIT,
                narrow(s.lower.rows), s.lower.data, narrow(s.lower.stride), s.x, 1);
  }

  // The second operand is the target itself, which geam allows, and with beta = 0 does not read.
  void execute(const Transpose& t) {
    const double one = 1;
    const double zero = 0;
    COVARY_CALL(cublasDgeam, blas_.get(), CUBLAS_OP_T, CUBLAS_OP_N, narrow(t.target.rows),
                narrow(t.target.columns), &one, t.source.data, narrow(t.source.stride), &zero, t.target.data,
                narrow(t.target.stride), t.target.data, narrow(t.target.stride));
  }

  template <typename Element>
  void execute(const Factorize<Element>& f) {
    constexpr cudaDataType kType = std::is_same_v<Element, float> ? CUDA_R_32F : CUDA_R_64F;
    const auto size = static_cast<int64_t>(f.a.rows);
    const auto stride = static_cast<int64_t>(f.a.stride);
    size_t deviceBytes = 0;
    size_t hostBytes = 0;
    COVARY_CALL(cusolverDnXpotrf_bufferSize, solver_.get(), solverOptions_.get(), kLower, size, kType,
                f.a.data, stride, kType, &deviceBytes, &hostBytes);

    // The status word follows the workspace.
    const size_t statusOffset = roundUp(deviceBytes, sizeof(double));
    std::vector<char> hostWorkspace(hostBytes);
    void* memory = nullptr;
    execute(Allocate{statusOffset + sizeof(int), &memory});
    // After a failure the solver may still be using the host's workspace.
    const auto finish = [this](void* block) {
      if (std::uncaught_exceptions() > 0) cudaStreamSynchronize(stream_.get());
      cudaFreeAsync(block, stream_.get());
    };
    const std::unique_ptr<void, decltype(finish)> owner(memory, finish);
    int* deviceStatus = reinterpret_cast<int*>(static_cast<char*>(memory) + statusOffset);
    COVARY_CALL(cusolverDnXpotrf, solver_.get(), solverOptions_.get(), kLower, size, kType, f.a.data, stride,
                kType, memory, deviceBytes, hostWorkspace.data(), hostBytes, deviceStatus);

    int status = 0;
    transfer<int>({deviceStatus, 1, 1, 1}, {&status, 1, 1, 1}, cudaMemcpyDeviceToHost);
    if (status < 0) fail("cusolverDnXpotrf", "it refused an argument");
    *f.isPositive = status == 0;
  }

  // Every other command is a kernel of entries.hpp.
  template <typename Kind>
  void execute(Kind command) {
    size_t rows = threadRows(command);
    if (rows == 0 || command.target.columns == 0) return;
    const dim3 grid(narrow(divideUp(rows, kBlockThreads)),
                    narrow(std::min(command.target.columns, kMostGridColumns)));
    void* arguments[] = {&command, &rows};
    COVARY_CALL(cudaLaunchKernel, forEachEntry<Kind>, grid, dim3(kBlockThreads), arguments, 0, stream_.get());
  }

  Owned<cudaStream_t, cudaStreamDestroy> stream_;
  Owned<cudaMemPool_t, cudaMemPoolDestroy> pool_;
  Owned<cublasHandle_t, cublasDestroy> blas_;
  Owned<cusolverDnHandle_t, cusolverDnDestroy> solver_;
  Owned<cusolverDnParams_t, cusolverDnDestroyParams> solverOptions_;
  std::mutex handles_;
};

// Never destroyed: the runtime has shut down by the time statics are.
Device* device = nullptr;

template <typename Body>
bool guarded(Failure* failure, const Body& body) {
  try {
    body();
    return true;
  } catch (const Failure& caught) {
    *failure = caught;
  } catch (const std::exception& error) {
    failure->isOutOfMemory = dynamic_cast<const std::bad_alloc*>(&error) != nullptr;
    std::snprintf(failure->message, sizeof failure->message, "%s", error.what());
  }
  return false;
}

bool open(Description* description, Failure* failure) {
  return guarded(failure, [&] { device = new Device(*description); });
}

bool run(const Command* command, Failure* failure) {
  return guarded(failure, [&] { device->run(*command); });
}

}  // namespace
}  // namespace covary::cuda

extern "C" __attribute__((visibility("default"))) const covary::cuda::Module covaryCudaModule = {
    covary::cuda::kInterfaceVersion, covary::cuda::open, covary::cuda::run};
