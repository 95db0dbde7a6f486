#pragma once

#include <napi.h>

#include <functional>
#include <memory>
#include <utility>
#include <variant>
#include <vector>

#include "linalg/matrix.hpp"
#include "runtime/resource.hpp"

namespace covary {

// The fields of the object that JavaScript gets back.
class Reply {
 public:
  using Field = std::variant<double, Vector, std::vector<int32_t>, std::vector<uint16_t>,
                             std::vector<uint8_t>, std::shared_ptr<const Resource>>;

  Reply& add(const char* name, Field field) {
    fields_.emplace_back(name, std::move(field));
    return *this;
  }

  // Empty arrays and null resources are left out.
  [[nodiscard]] Napi::Object toObject(Napi::Env env) const;

 private:
  std::vector<std::pair<const char*, Field>> fields_;
};

// Work that owns all it needs, and so can run on any thread.
struct Work {
  double cost;  // rough floating-point operations
  std::function<void(Reply&)> run;
};

// Cheap work runs at once, and its reply is returned. Other work goes to the pool, and a function that
// cancels it is returned; `done(error, reply)` is called when it ends.
Napi::Value schedule(Work work, const Napi::Function& done);

// Declares that the calling thread has no event loop to keep free, so that it does all but large work itself.
void dedicateThread();

// The exception being handled, as a JavaScript error with a `code`.
Napi::Error toJavaScriptError(Napi::Env env, const std::exception_ptr& failure);

}  // namespace covary
