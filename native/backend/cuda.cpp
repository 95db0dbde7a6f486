#include "backend/cuda.hpp"

#ifdef __linux__
#include <dlfcn.h>
#endif

#include <mutex>

#include "backend/cuda_covariance.hpp"
#include "backend/cuda_factor.hpp"

namespace covary {
namespace cuda {
namespace {

// Enough rows to fill a device, and few enough that the vectors that go with them stay in the host's cache.
constexpr size_t kTallestBlock = 65536;

Region regionOf(Part part) { return part == Part::kLower ? Region::kLower : Region::kAll; }

class DeviceBackend final : public Backend {
 public:
  [[nodiscard]] bool isHost() const override { return false; }
  void forEach(size_t count, const std::function<void(size_t)>& task) const override {
    for (size_t index = 0; index < count; ++index) task(index);
  }
  [[nodiscard]] size_t taskRows(size_t /*cached*/, size_t width) const override {
    return std::clamp(blockDoubles() / width, kLanes, kTallestBlock);
  }

  [[nodiscard]] Buffer matrix(size_t height, size_t width) const override { return newMatrix(height, width); }
  [[nodiscard]] std::unique_ptr<Factor> factor(size_t size) const override {
    return std::make_unique<DeviceFactor>(size);
  }
  [[nodiscard]] std::unique_ptr<CovarianceBlocks> covariance(const Kernel& kernel,
                                                             const Tables* /*tables*/) const override {
    return std::make_unique<DeviceCovariance>(*this, kernel);
  }
  [[nodiscard]] Multiplier multiplier(View symmetric, Precision precision) const override {
    if (precision == Precision::kDouble)
      return [this, symmetric](View rows, View product) { multiply(rows, symmetric, product); };
    return [right = std::make_shared<const Floats>(symmetric)](View rows, View product) {
      const Floats left(rows);
      const Floats result(product.rows, product.columns, left.scale * right->scale);
      send(Multiply<float>{left, false, *right, false, result});
      result.widenInto(product);
    };
  }

  [[nodiscard]] View coordinates(const Points& points) const override {
    const std::lock_guard lock(copies_);
    std::shared_ptr<const View>& copy = points.deviceCopy();
    if (!copy) copy = std::make_shared<Buffer>(upload(points.coordinates()));
    return *copy;
  }
  [[nodiscard]] Buffer fromHost(View host) const override { return upload(host); }
  [[nodiscard]] Buffer toHost(View source) const override {
    Buffer host(Matrix(source.rows, source.columns));
    download(source, host);
    return host;
  }

  [[nodiscard]] Vector diagonal(View square, size_t count) const override {
    return readDiagonal(square, count);
  }
  void addToDiagonal(View square, std::span<const double> amounts) const override {
    cuda::addToDiagonal(square, amounts);
  }
  void clearAboveDiagonal(View block) const override {
    send(Update{.target = block.square(0, block.columns), .region = Region::kAboveDiagonal});
  }
  void mirrorLower(View square) const override { send(Mirror{square}); }

  void clear(View a) const override { send(Update{.target = a}); }
  void copy(View source, View target, Part part) const override {
    send(Update{.target = target, .region = regionOf(part), .source = source});
  }
  void add(double alpha, View source, View target, Part part) const override {
    send(Update{.target = target, .region = regionOf(part), .keep = 1, .alpha = alpha, .source = source});
  }

  // The uploaded vectors below live until the end of their statement, and are freed in the stream's order.
  void scale(View a, const double* rows, const double* columns, Part part) const override {
    send(Update{.target = a,
                .region = regionOf(part),
                .keep = 1,
                .rowScale = upload(rows, a.rows).data,
                .columnScale = upload(columns, a.columns).data});
  }
  void combineRows(View a, const double* scaleA, View b, const double* scaleB) const override {
    send(Update{.target = a,
                .keep = 1,
                .rowScale = upload(scaleA, a.rows).data,
                .source = b,
                .sourceScale = upload(scaleB, a.rows).data});
  }
  void setOuter(View a, const double* x, const double* y) const override {
    send(Update{.target = a, .x = upload(x, a.rows).data, .y = upload(y, a.columns).data});
  }
  void subtractRow(View source, const double* row, View target) const override {
    Vector negated(row, row + target.columns);
    for (double& value : negated) value = -value;
    send(Update{.target = target, .source = source, .y = upload(negated.data(), negated.size()).data});
  }
  void scaleRowsAddOuter(View a, const double* scale, const double* x, const double* y) const override {
    send(Update{.target = a,
                .keep = 1,
                .rowScale = upload(scale, a.rows).data,
                .x = upload(x, a.rows).data,
                .y = upload(y, a.columns).data});
  }

  void addRowProducts(double alpha, View a, View b, double* sums) const override {
    const Buffer products = newMatrix(a.rows, 1);
    send(RowProducts{products, a, b});
    addToHost(alpha, products, 1, asColumn(sums, a.rows));
  }
  void transpose(View source, const double* scales, View target) const override {
    send(Transpose{source, target});
    if (scales != nullptr) scale(target, nullptr, scales, Part::kAll);
  }
  void cosinesAndSines(View halfTurns, View cosines, View sines) const override {
    send(Waves{cosines, sines, halfTurns});
  }
  void toAngleSlopes(View cosines, View sines, View byCosine, View bySine) const override {
    send(AngleSlopes{byCosine.columnRange(0, cosines.columns), bySine, cosines, sines});
  }

  void multiply(View a, View b, View c) const override { send(Multiply<double>{a, false, b, true, c}); }
  void addLowerProduct(double alpha, View a, View b, View c, Precision precision) const override {
    if (precision == Precision::kDouble) {
      send(LowerProduct<double>{alpha, a, b, 1, c});
      return;
    }
    const Floats left(a);
    std::optional<Floats> other;
    const Floats& right = a.data == b.data ? left : other.emplace(b);
    const Floats product(c.rows, c.columns, alpha * left.scale * right.scale);
    send(LowerProduct<float>{1, left, right, 0, product});
    product.widenInto(c, 1, Region::kLower);
  }
  void addGram(double alpha, View a, View c) const override { send(LowerProduct<double>{alpha, a, a, 1, c}); }
  void multiplyVector(View a, blas::Transpose transpose, const double* x, double beta,
                      double* y) const override {
    if (isEmpty(a)) return;
    const bool flip = transpose == blas::Transpose::kYes;
    const Buffer product = timesVector(a, flip, upload(x, flip ? a.rows : a.columns).data);
    addToHost(1, product, beta, asColumn(y, product.rows));
  }
  void multiplyToHost(double alpha, View a, blas::Transpose transpose, View b, double beta,
                      View host) const override {
    const Buffer product = newMatrix(host.rows, host.columns);
    send(Multiply<double>{a, transpose == blas::Transpose::kYes, b, false, product});
    addToHost(alpha, product, beta, host);
  }

 private:
  mutable std::mutex copies_;
};

// The module stays loaded whatever follows, since the CUDA runtime inside it cannot be unloaded safely.
const Module& loadModule([[maybe_unused]] const std::string& path) {
#ifdef __linux__
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr)
    throw Error("UNSUPPORTED", std::string("the CUDA module did not load (") + dlerror() + ")");
  const auto* module = static_cast<const Module*>(dlsym(library, "covaryCudaModule"));
  if (module != nullptr && module->interfaceVersion == kInterfaceVersion) return *module;
  throw Error("UNSUPPORTED",
              "the CUDA module was built from another version of covary, and must be built again");
#else
  throw Error("UNSUPPORTED", "the CUDA module is for Linux only");
#endif
}

// As in 13.0, from 13000.
std::string versionText(int version) {
  return std::to_string(version / 1000) + "." + std::to_string(version % 1000 / 10);
}

std::mutex opening;
// Never destroyed: the pool's threads may outlive the statics.
const DeviceBackend* backend = nullptr;

}  // namespace
}  // namespace cuda

CudaDescription openCuda(const std::string& modulePath) {
  const std::lock_guard lock(cuda::opening);
  cuda::Description& device = cuda::openDevice;
  if (cuda::backend == nullptr) {
    const cuda::Module& module = cuda::loadModule(modulePath);
    cuda::Failure failure;
    if (!module.open(&device, &failure))
      throw Error("UNSUPPORTED", std::string("no CUDA device could be opened (") + failure.message + ")");
    cuda::openModule = &module;
    cuda::backend = new cuda::DeviceBackend;
  }
  return {device.name, device.memory,
          std::to_string(device.capabilityMajor) + "." + std::to_string(device.capabilityMinor),
          cuda::versionText(device.driverVersion), cuda::versionText(device.runtimeVersion)};
}

const Backend& cudaBackend() {
  const std::lock_guard lock(cuda::opening);
  require(cuda::backend != nullptr, "No CUDA device is open.");
  return *cuda::backend;
}

}  // namespace covary
