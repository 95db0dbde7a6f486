#include "runtime/system.hpp"

#include <cstdlib>
#include <memory>
#include <optional>
#include <vector>

#include "runtime/error.hpp"

namespace covary::os {
namespace {

template <typename Action>
class AtEnd {
 public:
  explicit AtEnd(Action action) : action_(action) {}
  ~AtEnd() { action_(); }
  AtEnd(const AtEnd&) = delete;
  AtEnd& operator=(const AtEnd&) = delete;

 private:
  Action action_;
};

}  // namespace
}  // namespace covary::os

#ifdef _WIN32

#include <process.h>
#include <windows.h>

namespace covary::os {
namespace {

unsigned __stdcall enterThread(void* main) {
  reinterpret_cast<void (*)()>(main)();
  return 0;
}

HMODULE ownLibrary(DWORD flag) {
  HMODULE library = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | flag, reinterpret_cast<LPCWSTR>(&ownLibrary),
                     &library);
  return library;
}

constexpr int kLongestPath = 32768;

std::string ownPath() {
  std::vector<wchar_t> wide(kLongestPath);
  GetModuleFileNameW(ownLibrary(GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT), wide.data(), kLongestPath);
  std::vector<char> path(3 * kLongestPath);
  WideCharToMultiByte(CP_UTF8, 0, wide.data(), -1, path.data(), 3 * kLongestPath, nullptr, nullptr);
  return path.data();
}

}  // namespace

bool startThread(void (*main)(), size_t stackBytes) {
  const uintptr_t thread =
      _beginthreadex(nullptr, static_cast<unsigned>(stackBytes), enterThread, reinterpret_cast<void*>(main),
                     STACK_SIZE_PARAM_IS_A_RESERVATION, nullptr);
  if (thread != 0) CloseHandle(reinterpret_cast<HANDLE>(thread));
  return thread != 0;
}

// Windows ends the other threads before a library's exit handlers run, so a wait there would never finish.
void beforeExit(void (* /*wait*/)()) {}

void keepCodeLoaded() { ownLibrary(GET_MODULE_HANDLE_EX_FLAG_PIN); }

void* openLibrary(const std::string& path) {
  std::vector<wchar_t> wide(kLongestPath);
  MultiByteToWideChar(CP_UTF8, 0, path.c_str(), -1, wide.data(), kLongestPath);
  if (HMODULE library = LoadLibraryExW(wide.data(), nullptr, LOAD_WITH_ALTERED_SEARCH_PATH)) return library;
  throw Error("NATIVE_FAILURE", path + ": Windows error " + std::to_string(GetLastError()));
}

void* findSymbol(void* library, const char* name) {
  return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), name));
}

void* openLibraryBeside(const char* name, const char* variable, const char* value) {
  const std::string own = ownPath();
  std::vector<char> earlier(kLongestPath);
  GetEnvironmentVariableA(variable, earlier.data(), kLongestPath);
  // This sets both the C library's copy and the process's. An empty value removes the variable.
  _putenv_s(variable, value);
  const AtEnd restore([&] { _putenv_s(variable, earlier.data()); });
  return openLibrary(own.substr(0, own.rfind('\\') + 1) + name);
}

void* mapPages(size_t bytes) {
  return VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
}

void unmapPages(void* memory, size_t /*bytes*/) { VirtualFree(memory, 0, MEM_RELEASE); }

void preferHugePages(void* /*memory*/, size_t /*bytes*/) {}

}  // namespace covary::os

#else

#include <dlfcn.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <initializer_list>

namespace covary::os {
namespace {

void* enterThread(void* main) {
  // Node's signal handlers may call exit, which waits for these threads.
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&signals, signal);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  reinterpret_cast<void (*)()>(main)();
  return nullptr;
}

std::string ownPath() {
  Dl_info library{};
  return dladdr(reinterpret_cast<void*>(&ownPath), &library) == 0 ? "" : library.dli_fname;
}

}  // namespace

bool startThread(void (*main)(), size_t stackBytes) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, stackBytes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_t thread{};
  const int status = pthread_create(&thread, &attributes, enterThread, reinterpret_cast<void*>(main));
  pthread_attr_destroy(&attributes);
  return status == 0;
}

void beforeExit(void (*wait)()) { std::atexit(wait); }

void keepCodeLoaded() { dlopen(ownPath().c_str(), RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE); }

void* openLibrary(const std::string& path) {
  if (void* library = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL)) return library;
  throw Error("NATIVE_FAILURE", dlerror());
}

void* findSymbol(void* library, const char* name) { return dlsym(library, name); }

void* openLibraryBeside(const char* name, const char* variable, const char* value) {
#ifdef __linux__
  // setenv may free the list while another thread reads it. So a copy takes its place for good, with the
  // variable in front, where it is found first and can be stepped over afterwards.
  auto* setting = new std::string(std::string(variable) + "=" + value);
  auto* list = new std::vector<char*>{setting->data()};
  for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) list->push_back(*entry);
  list->push_back(nullptr);
  environ = list->data();
  const AtEnd restore([list] {
    if (environ == list->data()) ++environ;
  });
#else
  const char* found = std::getenv(variable);
  const auto earlier = found == nullptr ? std::nullopt : std::optional<std::string>(found);
  setenv(variable, value, 1);
  const AtEnd restore([&] { earlier ? setenv(variable, earlier->c_str(), 1) : unsetenv(variable); });
#endif
  const std::string own = ownPath();
  return openLibrary(own.substr(0, own.rfind('/') + 1) + name);
}

void* mapPages(size_t bytes) {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (memory == MAP_FAILED) return nullptr;
  preferHugePages(memory, bytes);  // Each column of a large matrix would otherwise miss the TLB.
  return memory;
}

void unmapPages(void* memory, size_t bytes) { munmap(memory, bytes); }

void preferHugePages([[maybe_unused]] void* memory, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr size_t kHugePage = size_t{2} << 20;
  if (std::align(kHugePage, kHugePage, memory, bytes) != nullptr) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
}

}  // namespace covary::os

#endif
