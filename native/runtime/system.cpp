#include "runtime/system.hpp"

#ifdef _WIN32

#include <process.h>
#include <windows.h>

namespace covary::os {
namespace {

unsigned __stdcall enterThread(void* main) {
  reinterpret_cast<void (*)()>(main)();
  return 0;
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

void keepCodeLoaded() {
  HMODULE library = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                     reinterpret_cast<LPCWSTR>(&keepCodeLoaded), &library);
}

void* mapPages(size_t bytes) {
  return VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
}

void unmapPages(void* memory, size_t /*bytes*/) { VirtualFree(memory, 0, MEM_RELEASE); }

}  // namespace covary::os

#else

#include <dlfcn.h>
#include <pthread.h>
#include <sys/mman.h>

#include <csignal>
#include <cstdlib>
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

void keepCodeLoaded() {
  Dl_info library{};
  if (dladdr(reinterpret_cast<void*>(&keepCodeLoaded), &library) == 0) return;
  dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

void* mapPages(size_t bytes) {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (memory == MAP_FAILED) return nullptr;
#ifdef MADV_HUGEPAGE
  madvise(memory, bytes, MADV_HUGEPAGE);  // Each column of a large matrix would otherwise miss the TLB.
#endif
  return memory;
}

void unmapPages(void* memory, size_t bytes) { munmap(memory, bytes); }

}  // namespace covary::os

#endif
