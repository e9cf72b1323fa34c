#include "arguments.h"

#include <cstring>

namespace {

bool IsIntegerIn(double value, uint64_t least, uint64_t most) {
  return value >= static_cast<double>(least) && value <= static_cast<double>(most) &&
         value == static_cast<double>(static_cast<uint64_t>(value));
}

}  // namespace

Napi::Error SystemError(Napi::Env env, int error, const std::string &action) {
  const char *name = strerrorname_np(error);
  const char *text = strerrordesc_np(error);
  Napi::Error result = Napi::Error::New(env, action + ": " + (text ? text : "unknown error"));
  result.Set("code", name ? name : "E" + std::to_string(error));
  return result;
}

uint64_t IntegerArgument(const Napi::CallbackInfo &info, size_t index, const char *name,
                         uint64_t least, uint64_t most) {
  if (!info[index].IsNumber())
    throw Napi::TypeError::New(info.Env(), std::string(name) + " must be a number");
  const double value = info[index].As<Napi::Number>();
  if (!IsIntegerIn(value, least, most)) {
    throw Napi::RangeError::New(info.Env(), std::string(name) + " must be an integer from " +
                                                std::to_string(least) + " to " +
                                                std::to_string(most));
  }
  return static_cast<uint64_t>(value);
}

bool BooleanArgument(const Napi::CallbackInfo &info, size_t index, const char *name) {
  if (!info[index].IsBoolean())
    throw Napi::TypeError::New(info.Env(), std::string(name) + " must be a boolean");
  return info[index].As<Napi::Boolean>();
}

std::string StringArgument(const Napi::CallbackInfo &info, size_t index, const char *name) {
  if (!info[index].IsString())
    throw Napi::TypeError::New(info.Env(), std::string(name) + " must be a string");
  std::string value = info[index].As<Napi::String>();
  if (value.find('\0') != std::string::npos)
    throw Napi::RangeError::New(info.Env(), std::string(name) + " must not hold a NUL");
  return value;
}

Napi::Float64Array PagesArgument(const Napi::CallbackInfo &info, size_t index, const char *name) {
  Napi::Float64Array pages = ArrayArgument<double>(info, index, name, 0);
  for (size_t i = 0; i < pages.ElementLength(); i++) {
    if (!IsIntegerIn(pages[i], 0, kPageLimit - 1))
      throw Napi::RangeError::New(info.Env(), std::string(name) + " must hold page numbers");
  }
  return pages;
}
