// The addon's exports. It keeps no state for a Node environment, so worker threads can load it freely.
#include <napi.h>

#include "backend/cuda.hpp"
#include "binding/operations.hpp"
#include "linalg/blas.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// No C++ exception may cross into Node, which would abort.
template <typename Body>
void exportFunction(Napi::Object exports, const char* name, Body body) {
  exports.Set(name, Napi::Function::New(exports.Env(), [body](const Napi::CallbackInfo& info) -> Napi::Value {
                try {
                  return body(info);
                } catch (...) {
                  throw toJavaScriptError(info.Env(), std::current_exception());
                }
              }));
}

void exportOperation(Napi::Object exports, const char* name, Work (*prepare)(const Request&)) {
  exportFunction(exports, name, [prepare](const Napi::CallbackInfo& info) {
    require(info[1].IsFunction(), "A native operation takes a request and a callback.");
    return schedule(prepare(Request(info[0])), info[1].As<Napi::Function>());
  });
}

Napi::Value configure(const Napi::CallbackInfo& info) {
  blas::requireProcessor();
  const Request request(info[0]);
  if (request.has("threads")) setThreadLimit(request.size("threads", 1));
  if (request.flag("dedicated")) dedicateThread();
  if (request.has("instructionSet")) useInstructionSet(request.text("instructionSet"));
  return info.Env().Undefined();
}

Napi::Value describe(const Napi::CallbackInfo& info) {
  auto supported = Napi::Array::New(info.Env());
  for (const Routines* each : supportedRoutines()) supported.Set(supported.Length(), each->name);
  auto description = Napi::Object::New(info.Env());
  description.Set("blas", blas::version());
  description.Set("blasKernel", blas::kernelName());
  description.Set("instructionSet", routines().name);
  description.Set("instructionSets", supported);
  return description;
}

Napi::Value openGpu(const Napi::CallbackInfo& info) {
  const CudaDescription device = openCuda(Request(info[0]).text("module"));
  auto description = Napi::Object::New(info.Env());
  description.Set("name", device.name);
  description.Set("memory", real(device.memory));
  description.Set("capability", device.capability);
  description.Set("driver", device.driver);
  description.Set("runtime", device.runtime);
  return description;
}

Napi::Value release(const Napi::CallbackInfo& info) {
  releaseHandle(info[0]);
  return info.Env().Undefined();
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  try {
    // This first call loads OpenBLAS, which may fail.
    [[maybe_unused]] static const bool kIsSetUp = (blas::useOneThread(), true);
  } catch (...) {
    throw toJavaScriptError(env, std::current_exception());
  }
  exportFunction(exports, "configure", configure);
  exportFunction(exports, "describe", describe);
  exportFunction(exports, "openGpu", openGpu);
  exportFunction(exports, "release", release);
  exportOperation(exports, "countLines", operations::countLines);
  exportOperation(exports, "parseRows", operations::parseRows);
  exportOperation(exports, "kernelMatrix", operations::kernelMatrix);
  exportOperation(exports, "holdPoints", operations::holdPoints);
  exportOperation(exports, "exactEvidence", operations::exactEvidence);
  exportOperation(exports, "sparseEvidence", operations::sparseEvidence);
  exportOperation(exports, "selectInducing", operations::selectInducing);
  exportOperation(exports, "spectrumEvidence", operations::spectrumEvidence);
  exportOperation(exports, "neighborhoods", operations::neighborhoods);
  exportOperation(exports, "vecchiaEvidence", operations::vecchiaEvidence);
  exportOperation(exports, "neighborPrior", operations::neighborPrior);
  exportOperation(exports, "latentEvidence", operations::latentEvidence);
  exportOperation(exports, "withTargets", operations::withTargets);
  exportOperation(exports, "timeline", operations::timeline);
  exportOperation(exports, "stateSpaceEvidence", operations::stateSpaceEvidence);
  exportOperation(exports, "extendStateSpace", operations::extendStateSpace);
  exportOperation(exports, "termMeans", operations::termMeans);
  exportOperation(exports, "predictOneStep", operations::predictOneStep);
  exportOperation(exports, "precisions", operations::precisions);
  exportOperation(exports, "predict", operations::predict);
  exportOperation(exports, "predictPoint", operations::predictPoint);
  exportOperation(exports, "correlate", operations::correlate);
  exportOperation(exports, "eigen", operations::eigen);
  exportOperation(exports, "gridLayout", operations::gridLayout);
  exportOperation(exports, "gridEvidence", operations::gridEvidence);
  exportOperation(exports, "tiledPosterior", operations::tiledPosterior);
  exportOperation(exports, "predictTiles", operations::predictTiles);
  exportOperation(exports, "patchMixture", operations::patchMixture);
  exportOperation(exports, "scorePatches", operations::scorePatches);
  exportOperation(exports, "predictPatches", operations::predictPatches);
  exportOperation(exports, "fitWaves", operations::fitWaves);
  exportOperation(exports, "sumWaves", operations::sumWaves);
  exportOperation(exports, "powerSpectrum", operations::powerSpectrum);
  exportOperation(exports, "learnSurrogate", operations::learnSurrogate);
  exportOperation(exports, "logScore", operations::logScore);
  exportOperation(exports, "climbScore", operations::climbScore);
  exportOperation(exports, "logHypervolumeGain", operations::logHypervolumeGain);
  return exports;
}

}  // namespace

NODE_API_MODULE(covary, initialize)

}  // namespace covary
