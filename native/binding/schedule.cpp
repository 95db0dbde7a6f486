#include "binding/schedule.hpp"

#include <mutex>

#include "binding/handle.hpp"
#include "runtime/error.hpp"
#include "runtime/subnormals.hpp"
#include "runtime/system.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// About a quarter of a millisecond: a few times what the trip to the pool and back costs.
constexpr double kInlineCost = 1e7;
// Some 15 ms. Work that runs at once cannot be cancelled, and gets no help from idle cores.
constexpr double kDedicatedInlineCost = 5e8;

thread_local double inlineCost = kInlineCost;

// Shared by the pool's thread and the Node environment, either of which may finish first: a worker thread can
// be terminated in the middle of a fit.
struct Pending {
  std::shared_ptr<CancelFlag> cancelled = std::make_shared<CancelFlag>(false);
  Reply reply;
  std::exception_ptr failure;
  std::mutex mutex;
  napi_threadsafe_function channel = nullptr;  // null once the environment has closed it
};
using SharedPending = std::shared_ptr<Pending>;

template <typename Element>
void setArray(Napi::Object object, const char* name, const std::vector<Element>& values) {
  if (values.empty()) return;
  auto array = Napi::TypedArrayOf<Element>::New(object.Env(), values.size());
  os::preferHugePages(array.Data(), array.ByteLength());
  std::copy(values.begin(), values.end(), array.Data());
  object.Set(name, array);
}

void deliver(napi_env rawEnv, napi_value done, void* context, void* /*data*/) {
  if (rawEnv == nullptr) return;
  const Napi::Env env(rawEnv);
  Pending& pending = **static_cast<SharedPending*>(context);
  try {
    std::array<napi_value, 2> arguments = {env.Null(), env.Undefined()};
    try {
      if (pending.failure) std::rethrow_exception(pending.failure);
      arguments[1] = std::exchange(pending.reply, {}).toObject(env);
    } catch (...) {
      arguments[0] = toJavaScriptError(env, std::current_exception()).Value();
    }
    napi_call_function(env, env.Undefined(), done, arguments.size(), arguments.data(), nullptr);
  } catch (const Napi::Error&) {
    // The environment is shutting down, and there is nobody left to tell.
    return;
  }
}

void closeChannel(napi_env /*env*/, void* data, void* /*context*/) {
  const std::unique_ptr<SharedPending> owner(static_cast<SharedPending*>(data));
  Pending& pending = **owner;
  *pending.cancelled = true;
  const std::lock_guard lock(pending.mutex);
  pending.channel = nullptr;
}

void runOnPool(Work& work, Pending& pending) {
  try {
    checkCancelled();
    work.run(pending.reply);
  } catch (...) {
    pending.failure = std::current_exception();
  }
  work.run = nullptr;  // Frees the inputs before JavaScript can ask for more.
  const std::lock_guard lock(pending.mutex);
  if (pending.channel == nullptr) return;
  if (napi_call_threadsafe_function(pending.channel, nullptr, napi_tsfn_nonblocking) == napi_ok) {
    napi_release_threadsafe_function(pending.channel, napi_tsfn_release);
  }
}

}  // namespace

Napi::Object Reply::toObject(Napi::Env env) const {
  auto object = Napi::Object::New(env);
  for (const auto& [name, field] : fields_) {
    if (const auto* number = std::get_if<double>(&field)) {
      object.Set(name, *number);
    } else if (const auto* numbers = std::get_if<Vector>(&field)) {
      setArray(object, name, *numbers);
    } else if (const auto* integers = std::get_if<std::vector<int32_t>>(&field)) {
      setArray(object, name, *integers);
    } else if (const auto* pairs = std::get_if<std::vector<uint16_t>>(&field)) {
      setArray(object, name, *pairs);
    } else if (const auto* bytes = std::get_if<std::vector<uint8_t>>(&field)) {
      setArray(object, name, *bytes);
    } else if (const auto& resource = std::get<std::shared_ptr<const Resource>>(field)) {
      object.Set(name, makeHandle(env, resource));
    }
  }
  return object;
}

Napi::Value schedule(Work work, const Napi::Function& done) {
  const Napi::Env env = done.Env();
  if (work.cost < inlineCost) {
    Reply reply;
    {
      const FlushSubnormals flush;
      work.run(reply);
    }
    return reply.toObject(env);
  }

  auto pending = std::make_shared<Pending>();
  const auto name = Napi::String::New(env, "covary");
  auto* owner = new SharedPending(pending);
  if (napi_create_threadsafe_function(env, done, nullptr, name, 0, 1, owner, closeChannel, owner, deliver,
                                      &pending->channel) != napi_ok) {
    delete owner;
    throw Error("NATIVE_FAILURE", "Node refused a channel for the result of a native job.");
  }
  try {
    const double cost = work.cost;
    submitJob([work = std::move(work), pending]() mutable { runOnPool(work, *pending); }, pending->cancelled,
              cost);
  } catch (...) {
    napi_release_threadsafe_function(pending->channel, napi_tsfn_release);
    throw;
  }
  return Napi::Function::New(env, [flag = pending->cancelled](const Napi::CallbackInfo&) { *flag = true; });
}

void dedicateThread() { inlineCost = kDedicatedInlineCost; }

Napi::Error toJavaScriptError(Napi::Env env, const std::exception_ptr& failure) {
  const auto make = [&](const char* code, const char* message) {
    auto error = Napi::Error::New(env, message);
    error.Set("code", code);
    return error;
  };
  try {
    std::rethrow_exception(failure);
  } catch (const Napi::Error& error) {
    return error;
  } catch (const Error& error) {
    return make(error.code(), error.what());
  } catch (const std::bad_alloc&) {
    return make("OUT_OF_MEMORY", "The system refused the memory that this computation needs.");
  } catch (const std::exception& error) {
    return make("NATIVE_FAILURE", error.what());
  }
}

}  // namespace covary
