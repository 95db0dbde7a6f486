// What POSIX and Windows do differently.
#pragma once

#include <cstddef>

namespace covary::os {

// Runs `main` on a thread that nobody joins. False if the system refuses.
bool startThread(void (*main)(), size_t stackBytes);

// Calls `wait` as the process exits, where other threads are still running then.
void beforeExit(void (*wait)());

// Node unloads an addon when the last worker thread that uses it ends. After this call, it stays.
void keepCodeLoaded();

// Whole pages, which go straight back to the system when unmapped. Null if there are none.
void* mapPages(size_t bytes);
void unmapPages(void* memory, size_t bytes);

}  // namespace covary::os
