// The back end on a CUDA device. It needs no CUDA header or library: it sends commands to a module that is
// built on request (native/cuda) and loaded at run time.
#pragma once

#include <string>

#include "backend/backend.hpp"

namespace covary {

struct CudaDescription {
  std::string name;
  size_t memory;
  std::string capability;
  std::string driver;
  std::string runtime;
};

// Loads the module and takes its device, or throws the reason why not. The first success holds for the
// process.
CudaDescription openCuda(const std::string& modulePath);

// Throws unless `openCuda` has succeeded.
const Backend& cudaBackend();

}  // namespace covary
