// What POSIX and Windows do differently.
#pragma once

#include <cstddef>
#include <string>

namespace covary::os {

// Runs `main` on a thread that nobody joins. False if the system refuses.
bool startThread(void (*main)(), size_t stackBytes);

// Calls `wait` as the process exits, where other threads are still running then.
void beforeExit(void (*wait)());

// Node unloads an addon when the last worker thread that uses it ends. After this call, it stays.
void keepCodeLoaded();

// Loads a library for good, and throws the system's reason if it cannot. Paths are UTF-8.
void* openLibrary(const std::string& path);
// Null if the library has no such symbol.
void* findSymbol(void* library, const char* name);

// Opens the library of this name that lies beside the running code. While it starts up, it finds the
// environment variable `variable` set to `value`.
void* openLibraryBeside(const char* name, const char* variable, const char* value);

// Whole pages, which go straight back to the system when unmapped. Null if there are none.
void* mapPages(size_t bytes);
void unmapPages(void* memory, size_t bytes);

// For memory that is about to be filled. Where there are huge pages, that then takes far fewer faults.
void preferHugePages(void* memory, size_t bytes);

}  // namespace covary::os
