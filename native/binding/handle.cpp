#include "binding/handle.hpp"

namespace covary {
namespace {

using Slot = std::shared_ptr<const Resource>;

constexpr napi_type_tag kHandleTag = {0x9f1c6a52d3b84e07, 0xa47be0c1586d23f9};

void empty(napi_env env, Slot& slot) {
  if (!slot) return;
  int64_t total = 0;
  napi_adjust_external_memory(env, -static_cast<int64_t>(slot->bytes()), &total);
  slot.reset();
}

Slot* slotOf(const Napi::Value& value) {
  if (!value.IsExternal()) return nullptr;
  const auto external = value.As<Napi::External<Slot>>();
  return external.CheckTypeTag(&kHandleTag) ? external.Data() : nullptr;
}

}  // namespace

Napi::Value makeHandle(Napi::Env env, std::shared_ptr<const Resource> resource) {
  auto owned = std::make_unique<Slot>(std::move(resource));
  const auto handle = Napi::External<Slot>::New(env, owned.get(), [](Napi::Env owner, Slot* slot) {
    empty(owner, *slot);
    delete slot;
  });
  // The finaliser owns the slot only once the handle exists.
  const Slot& slot = *owned.release();
  Napi::MemoryManagement::AdjustExternalMemory(env, static_cast<int64_t>(slot->bytes()));
  handle.TypeTag(&kHandleTag);
  return handle;
}

std::shared_ptr<const Resource> openHandle(const Napi::Value& value) {
  const Slot* slot = slotOf(value);
  return slot == nullptr ? nullptr : *slot;
}

void releaseHandle(const Napi::Value& value) {
  if (Slot* slot = slotOf(value)) empty(value.Env(), *slot);
}

}  // namespace covary
