#pragma once

#include <cstddef>

namespace covary {

// Native state that JavaScript holds by a handle. It does not change once made, so jobs may share it freely.
class Resource {
 public:
  virtual ~Resource() = default;
  // Reported to the garbage collector.
  [[nodiscard]] virtual size_t bytes() const = 0;
};

}  // namespace covary
