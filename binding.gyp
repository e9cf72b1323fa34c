# scripts/build-native.sh first generates the skeletons of the BPF objects, in build/bpf.
{
  "targets": [
    {
      "target_name": "memheat",
      "sources": ["<!@(ls native/addon/*.cc)"],
      "include_dirs": ["bpf", "build/bpf", "native/kmod", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "NAPI_VERSION=8",
        "NAPI_CPP_EXCEPTIONS",
        "NODE_ADDON_API_DISABLE_DEPRECATED",
        # A worker thread may be stopped in the middle of a call.
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS",
      ],
      "cflags": ["-Wall", "-Wextra", "-Werror", "-fvisibility=hidden"],
      "cflags_cc!": ["-fno-exceptions"],
      "ldflags": ["-Wl,--exclude-libs,ALL", "-Wl,--wrap=stderr"],
      "libraries": ["-l:libbpf.a", "-lelf", "-lz"],
      "configurations": {
        "Release": {"ldflags": ["-s"]},
        "Debug": {
          "cflags": ["-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"],
          "ldflags": ["-fsanitize=address,undefined"],
        },
      },
    },
  ],
}
