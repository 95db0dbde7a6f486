#include "binding/request.hpp"

#include <cmath>

#include "backend/cuda.hpp"
#include "runtime/system.hpp"

namespace covary {

Request::Request(const Napi::Value& value) {
  require(value.IsObject(), "A native call takes an object.");
  object_ = value.As<Napi::Object>();
}

Error Request::wrong(const char* name, const std::string& expected) {
  return {"INVALID_ARGUMENT", std::string("The native argument '") + name + "' must be " + expected + "."};
}

bool Request::has(const char* name) const { return !object_.Get(name).IsUndefined(); }

bool Request::flag(const char* name) const { return object_.Get(name).ToBoolean(); }

size_t Request::size(const char* name, size_t least, size_t most) const {
  const Napi::Value value = object_.Get(name);
  const double number = value.IsNumber() ? value.As<Napi::Number>().DoubleValue() : NAN;
  if (!(number >= static_cast<double>(least) && number <= static_cast<double>(most) &&
        number == std::floor(number))) {
    throw wrong(name, "a whole number from " + std::to_string(least) + " to " + std::to_string(most));
  }
  return static_cast<size_t>(number);
}

double Request::number(const char* name) const {
  const Napi::Value value = object_.Get(name);
  if (!value.IsNumber()) throw wrong(name, "a number");
  return value.As<Napi::Number>().DoubleValue();
}

std::string Request::text(const char* name) const {
  const Napi::Value value = object_.Get(name);
  if (!value.IsString()) throw wrong(name, "a string");
  return value.As<Napi::String>();
}

Request Request::part(const char* name) const { return Request(object_.Get(name)); }

// The span is good only until the next field is read: a getter could detach its buffer.
template <typename Element>
std::span<const Element> Request::view(const char* name, napi_typedarray_type type, const char* label) const {
  napi_typedarray_type found{};
  size_t length = 0;
  void* data = nullptr;
  const Napi::Value value = object_.Get(name);
  if (!value.IsTypedArray() ||
      napi_get_typedarray_info(value.Env(), value, &found, &length, &data, nullptr, nullptr) != napi_ok ||
      found != type || length > kLargestSize) {
    throw wrong(name, label);
  }
  return {static_cast<const Element*>(data), length};
}

std::span<const double> Request::doubles(const char* name) const {
  return view<double>(name, napi_float64_array, "a Float64Array");
}

Vector Request::numbers(const char* name) const {
  const auto values = doubles(name);
  return {values.begin(), values.end()};
}

Vector Request::numbers(const char* name, size_t length) const {
  const auto values = doubles(name);
  if (values.size() != length) throw wrong(name, "of length " + std::to_string(length));
  Vector copy;
  copy.reserve(padded(length));
  os::preferHugePages(copy.data(), sizeof(double) * length);
  copy.assign(values.begin(), values.end());
  return copy;
}

std::span<const uint8_t> Request::bytes(const char* name) const {
  return view<uint8_t>(name, napi_uint8_array, "a Uint8Array");
}

std::vector<int32_t> Request::integers(const char* name) const {
  const auto values = view<int32_t>(name, napi_int32_array, "an Int32Array");
  return {values.begin(), values.end()};
}

std::shared_ptr<const Points> Request::points(const char* name, size_t inputColumns) const {
  const auto values = doubles(name);
  if (values.empty() || values.size() % inputColumns != 0) throw wrong(name, "one or more whole rows");
  return std::make_shared<Points>(values, inputColumns);
}

std::shared_ptr<const Points> Request::heldPoints(const char* name, size_t inputColumns) const {
  if (!object_.Get(name).IsExternal()) return points(name, inputColumns);
  auto held = resource<Points>(name);
  if (held->inputColumns() != inputColumns) throw wrong(name, "of as many columns as the request has");
  return held;
}

Kernel Request::kernel(size_t inputColumns) const {
  const std::vector<int32_t> code = integers("code");
  return {code, doubles("parameters"), inputColumns};
}

Observations Request::observations(std::shared_ptr<const Points> inputs) const {
  const size_t count = inputs->count();
  Observations data{std::move(inputs), numbers("targets", count), numbers("noise", count)};
  data.targets.resize(padded(count), 0);
  data.noise.resize(padded(count), 1);
  return data;
}

EvidenceRequest Request::evidenceRequest() const {
  return {.gradient = flag("gradient"),
          .posterior = flag("posterior"),
          .backend = flag("cuda") ? &cudaBackend() : &cpuBackend(),
          .precision = flag("single") ? Precision::kSingle : Precision::kDouble};
}

std::shared_ptr<const Tables> Request::tables(const Points& rowSet, size_t otherCount) const {
  if (!has("tables")) return nullptr;
  return std::make_shared<Tables>(
      Tables{&rowSet, otherCount, numbers("tables"), has("tableSlopes") ? numbers("tableSlopes") : Vector{}});
}

}  // namespace covary
