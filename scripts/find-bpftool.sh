#!/usr/bin/env bash
# Prints the path of a bpftool that runs. The one on Ubuntu's PATH is a wrapper, which fails unless
# the tools of the running kernel are installed. Any kernel's will generate a skeleton.
for tool in "$(command -v bpftool)" /usr/sbin/bpftool /usr/lib/linux-tools/*/bpftool; do
  "$tool" version &>/dev/null && echo "$tool" && exit
done
exit 1
