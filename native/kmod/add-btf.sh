#!/bin/sh
# BPF finds a kfunc through its module's BTF. Kbuild leaves that out when the kernel's headers come
# without vmlinux, as those of Debian's 6.1 do. This then makes it from the kernel's boot image.
set -eu
module=${1:?usage: add-btf.sh MODULE VMLINUZ}
image=${2:?usage: add-btf.sh MODULE VMLINUZ}
PATH=$PATH:/usr/sbin
if readelf -SW "$module" | grep -qF ' .BTF '; then exit 0; fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

header_field() { od -An -tu"$2" -j"$1" -N"$2" "$image"; }
little_endian() {
  for shift in 0 8 16 24; do printf '%b' "\\0$(printf %o $(($1 >> shift & 255)))"; done
}

# The x86 boot protocol says where the compressed kernel lies.
payload=$((($(header_field 497 1) + 1) * 512 + $(header_field 584 4)))
for decompressor in xz zstd gzip; do
  # Each complains about the bytes that follow the stream.
  tail -c +$((payload + 1)) "$image" | $decompressor -dc >"$scratch/vmlinux" 2>/dev/null || true
  if [ -s "$scratch/vmlinux" ]; then break; fi
done
objcopy -O binary --only-section=.BTF "$scratch/vmlinux" "$scratch/base.btf"
cp "$module" "$scratch/module.ko"
pahole --btf_encode --btf_base "$scratch/base.btf" "$scratch/module.ko"

# The job of resolve_btfids, which such headers lack too. The section holds one set: two words of
# header, then our function's type id and its flags.
id=$(bpftool btf dump --base-btf "$scratch/base.btf" file "$scratch/module.ko" |
  sed -n "s/^\[\([0-9]*\)\] FUNC 'bpf_memheat_test_and_clear'.*/\1/p")
objcopy -O binary --only-section=.BTF_ids "$scratch/module.ko" "$scratch/ids"
little_endian 1 | dd of="$scratch/ids" bs=4 conv=notrunc status=none
little_endian "${id:?the kfunc is missing from the BTF}" |
  dd of="$scratch/ids" bs=4 seek=2 conv=notrunc status=none
objcopy --update-section .BTF_ids="$scratch/ids" "$scratch/module.ko" "$module"
