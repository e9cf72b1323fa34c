// Every value from JavaScript passes one of these checks before it is used.
#pragma once

#include <napi.h>

#include <algorithm>
#include <cstdint>
#include <string>

// The widest page number of any supported page-table format.
constexpr uint64_t kPageLimit = 1ULL << 52;

// An Error whose `code` is the errno's name, as Node's own are.
Napi::Error SystemError(Napi::Env env, int error, const std::string &action);

uint64_t IntegerArgument(const Napi::CallbackInfo &info, size_t index, const char *name,
                         uint64_t least, uint64_t most);
bool BooleanArgument(const Napi::CallbackInfo &info, size_t index, const char *name);
std::string StringArgument(const Napi::CallbackInfo &info, size_t index, const char *name);
Napi::Float64Array PagesArgument(const Napi::CallbackInfo &info, size_t index, const char *name);

template <typename Element>
Napi::TypedArrayOf<Element> ArrayArgument(const Napi::CallbackInfo &info, size_t index,
                                          const char *name, size_t least_length) {
  constexpr napi_typedarray_type type =
      std::is_same_v<Element, double> ? napi_float64_array : napi_uint32_array;
  const Napi::Value value = info[index];
  if (!value.IsTypedArray() || value.As<Napi::TypedArray>().TypedArrayType() != type) {
    const char *wanted = type == napi_float64_array ? "Float64Array" : "Uint32Array";
    throw Napi::TypeError::New(info.Env(), std::string(name) + " must be a " + wanted);
  }
  auto array = value.As<Napi::TypedArrayOf<Element>>();
  if (array.ElementLength() < least_length) {
    throw Napi::RangeError::New(info.Env(), std::string(name) + " must hold at least " +
                                                std::to_string(least_length) + " elements");
  }
  return array;
}

// For a result.
template <typename Values>
Napi::Float64Array ToArray(Napi::Env env, const Values &values) {
  Napi::Float64Array array = Napi::Float64Array::New(env, std::size(values));
  std::copy(std::begin(values), std::end(values), array.Data());
  return array;
}
