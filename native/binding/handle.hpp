#pragma once

#include <napi.h>

#include <memory>

#include "runtime/resource.hpp"

namespace covary {

// A JavaScript value that keeps the resource until it is released or collected.
Napi::Value makeHandle(Napi::Env env, std::shared_ptr<const Resource> resource);

// Null for a released handle, or for any other value.
std::shared_ptr<const Resource> openHandle(const Napi::Value& value);

// Jobs that are using the resource keep it until they end.
void releaseHandle(const Napi::Value& value);

}  // namespace covary
