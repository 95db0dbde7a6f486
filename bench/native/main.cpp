// Times the C++ routines alone, with no JavaScript in the way.
//   covary-bench THREADS            tables of the covariance kernels and the factorisations
//   covary-bench THREADS dgemm      the dgemm limit in GFLOP/s, as JSON
#include <chrono>
#include <cstdio>
#include <future>
#include <random>
#include <string>

#include "linalg/blas.hpp"
#include "linalg/cholesky.hpp"
#include "methods/exact/exact.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kInputColumns = 8;

// The shortest of several runs, in seconds. `prepare` is not timed.
double bestTime(
    const std::function<void()>& body, const std::function<void()>& prepare = [] {}) {
  using Clock = std::chrono::steady_clock;
  double best = HUGE_VAL;
  double total = 0;
  for (int run = 0; run < 4 || total < 0.25; ++run) {
    prepare();
    const auto start = Clock::now();
    body();
    const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
    best = std::min(best, seconds);
    total += seconds;
  }
  return best;
}

Vector uniformNumbers(size_t count) {
  std::mt19937_64 generator(count);
  Vector values(count);
  for (double& value : values) value = std::uniform_real_distribution<double>()(generator);
  return values;
}

Kernel makeKernel(KernelType type) {
  std::vector<int32_t> code = {static_cast<int32_t>(type), 0, kInputColumns};
  for (size_t c = 0; c < kInputColumns; ++c) code.push_back(static_cast<int32_t>(c));
  const size_t count = type == KernelType::kPeriodic ? 1 + 2 * kInputColumns : 2 + kInputColumns;
  return {code, Vector(count, 1.3), kInputColumns};
}

// One large product on each thread at once: nothing is shared and nothing waits.
double dgemmRate(size_t threads) {
  constexpr size_t kSize = 1920;
  std::vector<Matrix> matrices;
  for (size_t i = 0; i < 3 * threads; ++i) matrices.emplace_back(kSize, kSize).fill(0.37);
  const double seconds = bestTime([&] {
    parallelFor(threads, [&](size_t t) {
      blas::multiply<double>(1, matrices[3 * t], blas::Transpose::kNo, matrices[3 * t + 1],
                             blas::Transpose::kYes, 0, matrices[3 * t + 2]);
    });
  });
  return 2e-9 * static_cast<double>(threads * kSize * kSize * kSize) / seconds;
}

void reportKernels() {
  const std::pair<const char*, KernelType> kinds[] = {{"rbf", KernelType::kRbf},
                                                      {"matern52", KernelType::kMatern52},
                                                      {"matern", KernelType::kMatern},
                                                      {"rationalQuadratic", KernelType::kRationalQuadratic},
                                                      {"periodic", KernelType::kPeriodic}};
  const Points points(uniformNumbers(kLongestSegment * kInputColumns), kInputColumns);
  const Matrix block(kLongestSegment, kLongestSegment);
  const double scale = 1e9 / static_cast<double>(block.rows * block.columns);

  std::printf("\nNanoseconds a covariance / a gradient contraction, 8 inputs, one thread\n\n%-18s", "");
  for (const Routines* set : supportedRoutines()) std::printf("%18s", set->name);
  for (const auto& [name, type] : kinds) {
    const Kernel kernel = makeKernel(type);
    const Covariance covariance(kernel);
    ParameterGradient gradient(kernel);
    std::printf("\n%-18s", name);
    for (const Routines* set : supportedRoutines()) {
      useInstructionSet(set->name);
      const double fill = bestTime([&] { covariance.fill(points, points, block); });
      const double contract =
          bestTime([&] { covariance.contract(points, points, block, {.parameters = &gradient}); });
      std::printf("%9.2f /%7.2f", fill * scale, contract * scale);
    }
  }
  useInstructionSet(supportedRoutines().front()->name);
  std::printf("\n");
}

void reportFactorisations() {
  std::printf("\nGFLOP/s, and the whole objective and gradient in ms\n\n%6s%10s%10s%10s%12s\n", "n",
              "Cholesky", "L^-T", "U U^T", "objective");
  const Kernel kernel = makeKernel(KernelType::kMatern52);
  for (const size_t count : {100, 250, 500, 1000, 2000, 4000}) {
    const Observations data{std::make_shared<Points>(uniformNumbers(count * kInputColumns), kInputColumns),
                            uniformNumbers(padded(count)), Vector(padded(count), 0.1)};
    Cholesky factor(count);
    const auto fill = [&] {
      fillLowerTriangle(Covariance(kernel), *data.inputs, factor.matrix());
      for (size_t i = 0; i < count; ++i) factor.matrix()(i, i) += data.noise[i];
    };
    const double cholesky = bestTime([&] { static_cast<void>(factor.factor(0)); }, fill);
    const double triangle = bestTime([&] { const InverseBlocks unused(factor); });
    const InverseBlocks inverse(factor);
    const double product = bestTime([&] {
      parallelFor(inverse.blocks().size(),
                  [&](size_t i) { static_cast<void>(inverse.compute(inverse.blocks()[i])); });
    });
    const double whole = bestTime([&] { exactEvidence(kernel, data, {.gradient = true}); });
    const double gigaflops = 1e-9 * static_cast<double>(count * count * count) / 3;
    std::printf("%6zu%10.1f%10.1f%10.1f%12.3f\n", count, gigaflops / cholesky, gigaflops / triangle,
                gigaflops / product, 1e3 * whole);
  }
}

void report(size_t threads, bool limitOnly) {
  if (limitOnly) {
    std::printf("{\"gigaflops\": %.2f}\n", dgemmRate(threads));
    return;
  }
  std::printf("OpenBLAS kernel %s, %zu threads: dgemm %.1f GFLOP/s\n", blas::kernelName().c_str(), threads,
              dgemmRate(threads));
  reportKernels();
  reportFactorisations();
}

}  // namespace
}  // namespace covary

int main(int count, char** arguments) {
  const size_t threads = count > 1 ? std::max(std::strtol(arguments[1], nullptr, 10), 1L) : 1;
  covary::blas::useOneThread();
  covary::setThreadLimit(threads);
  std::packaged_task<void()> task([&] { covary::report(threads, count > 2); });
  covary::submitJob([&] { task(); }, std::make_shared<covary::CancelFlag>(false));
  task.get_future().get();
}
