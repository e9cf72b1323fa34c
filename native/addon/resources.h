// Owners of kernel resources, so that every path releases them, a dying worker thread's too.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstddef>

class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(const Descriptor &) = delete;
  Descriptor &operator=(const Descriptor &) = delete;
  ~Descriptor() { Reset(); }

  int get() const { return fd_; }
  bool valid() const { return fd_ >= 0; }
  void Reset(int fd = -1) {
    if (valid()) close(fd_);
    fd_ = fd;
  }

 private:
  int fd_;
};

class Mapping {
 public:
  Mapping() = default;
  Mapping(const Mapping &) = delete;
  Mapping &operator=(const Mapping &) = delete;
  ~Mapping() { Reset(); }

  // On failure, errno says why.
  bool Map(size_t bytes, int protection, int flags, int fd) {
    Reset();
    void *start = mmap(nullptr, bytes, protection, flags, fd, 0);
    if (start == MAP_FAILED) return false;
    start_ = start;
    bytes_ = bytes;
    return true;
  }
  void *get() const { return start_; }
  void Reset() {
    if (start_) munmap(start_, bytes_);
    start_ = nullptr;
  }

 private:
  void *start_ = nullptr;
  size_t bytes_ = 0;
};
