#include "runtime/dispatch.hpp"

#include <atomic>
#include <string>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

#include "runtime/error.hpp"

namespace covary {
namespace {

#if defined(__x86_64__)
constexpr bool hasAll(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// Asks the processor itself, since __builtin_cpu_supports needs a run-time library that clang-cl does not
// link. An instruction set also needs the system to save its registers, which XCR0 tells.
std::vector<const Routines*> wideRoutines() {
  constexpr unsigned kAvxRegisters = 0x06;
  constexpr unsigned kAvx512Registers = 0xe6;
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) == 0 || !hasAll(ecx, bit_OSXSAVE | bit_AVX | bit_FMA)) return {};
  if (__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) == 0 || !hasAll(ebx, bit_AVX2)) return {};
  unsigned saved = 0;
  asm volatile("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));
  if (!hasAll(saved, kAvxRegisters)) return {};
  if (!hasAll(saved, kAvx512Registers) || !hasAll(ebx, bit_AVX512F | bit_AVX512DQ)) return {&avx2::kRoutines};
  return {&avx512::kRoutines, &avx2::kRoutines};
}
#else
std::vector<const Routines*> wideRoutines() { return {}; }
#endif

std::atomic<const Routines*>& chosen() {
  static std::atomic<const Routines*> choice = supportedRoutines().front();
  return choice;
}

}  // namespace

std::vector<const Routines*> supportedRoutines() {
  std::vector<const Routines*> supported = wideRoutines();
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
