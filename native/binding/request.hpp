#pragma once

#include <napi.h>

#include <memory>
#include <span>
#include <string>

#include "binding/handle.hpp"
#include "methods/posterior.hpp"
#include "runtime/error.hpp"

namespace covary {

// Reads the fields of a call's one argument, checking each. Everything is copied, since JavaScript may change
// or detach its buffers while a job runs.
class Request {
 public:
  explicit Request(const Napi::Value& value);

  [[nodiscard]] bool has(const char* name) const;
  [[nodiscard]] bool flag(const char* name) const;
  [[nodiscard]] size_t size(const char* name, size_t least, size_t most = kLargestSize) const;
  [[nodiscard]] double number(const char* name) const;
  [[nodiscard]] std::string text(const char* name) const;
  [[nodiscard]] Request part(const char* name) const;
  [[nodiscard]] Vector numbers(const char* name) const;
  [[nodiscard]] Vector numbers(const char* name, size_t length) const;
  [[nodiscard]] std::vector<int32_t> integers(const char* name) const;
  // Not a copy, so no job may keep it.
  [[nodiscard]] std::span<const uint8_t> bytes(const char* name) const;

  // Row-major coordinates of at least one point.
  [[nodiscard]] std::shared_ptr<const Points> points(const char* name, size_t inputColumns) const;
  // The same, or a handle from `holdPoints`.
  [[nodiscard]] std::shared_ptr<const Points> heldPoints(const char* name, size_t inputColumns) const;
  // From the fields `code` and `parameters`.
  [[nodiscard]] Kernel kernel(size_t inputColumns) const;
  // From `targets` and `noise`.
  [[nodiscard]] Observations observations(std::shared_ptr<const Points> inputs) const;
  // From `gradient`, `posterior`, `cuda` and `single`.
  [[nodiscard]] EvidenceRequest evidenceRequest() const;
  // From `tables` and `tableSlopes`; null without them.
  [[nodiscard]] std::shared_ptr<const Tables> tables(const Points& rowSet, size_t otherCount) const;

  template <typename Kind>
  [[nodiscard]] std::shared_ptr<const Kind> resource(const char* name) const {
    auto held = std::dynamic_pointer_cast<const Kind>(openHandle(object_.Get(name)));
    if (!held) throw wrong(name, "a live handle of the right kind");
    return held;
  }

 private:
  // Sizes reach OpenBLAS as 32-bit integers.
  static constexpr size_t kLargestSize = size_t{1} << 30;

  static Error wrong(const char* name, const std::string& expected);
  template <typename Element>
  [[nodiscard]] std::span<const Element> view(const char* name, napi_typedarray_type type,
                                              const char* label) const;
  [[nodiscard]] std::span<const double> doubles(const char* name) const;

  Napi::Object object_;
};

}  // namespace covary
