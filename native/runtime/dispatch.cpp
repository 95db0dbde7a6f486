#include "runtime/dispatch.hpp"

#include <atomic>
#include <string>

#include "runtime/error.hpp"

namespace covary {
namespace {

std::atomic<const Routines*>& chosen() {
  static std::atomic<const Routines*> choice = supportedRoutines().front();
  return choice;
}

}  // namespace

std::vector<const Routines*> supportedRoutines() {
  std::vector<const Routines*> supported;
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
    supported.push_back(&avx512::kRoutines);
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) supported.push_back(&avx2::kRoutines);
#endif
  supported.push_back(&baseline::kRoutines);
  return supported;
}

const Routines& routines() { return *chosen().load(std::memory_order_relaxed); }

void useInstructionSet(std::string_view name) {
  std::string names;
  for (const Routines* candidate : supportedRoutines()) {
    if (name == candidate->name) {
      chosen() = candidate;
      return;
    }
    names += std::string(names.empty() ? "" : ", ") + candidate->name;
  }
  throw Error("UNSUPPORTED", "This processor can run " + names + ", but not '" + std::string(name) + "'.");
}

}  // namespace covary
