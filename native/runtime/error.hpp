#pragma once

#include <stdexcept>
#include <string>

namespace covary {

// A failure that reaches JavaScript as a CovaryError. `code` is an ErrorCode of lib/core/errors.ts.
class Error : public std::runtime_error {
 public:
  Error(const char* code, const std::string& message) : std::runtime_error(message), code_(code) {}
  [[nodiscard]] const char* code() const { return code_; }

 private:
  const char* code_;
};

inline void require(bool holds, const char* message) {
  if (!holds) throw Error("INVALID_ARGUMENT", message);
}

inline Error numericalFailure(const std::string& message) { return {"NUMERICAL_FAILURE", message}; }

}  // namespace covary
