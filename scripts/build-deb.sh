#!/usr/bin/env bash
# Packs what scripts/build.sh has built into build/memheat_VERSION_ARCHITECTURE.deb, and prints that path.
set -euo pipefail
umask 022
cd "$(dirname "$0")/.."
version=$(node -p 'require("./package.json").version')
architecture=$(dpkg --print-architecture)
node=$(node -p 'fs.realpathSync(process.execPath)')
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
home=$root/usr/lib/memheat
memheat() { node bin/memheat.js "$@"; }
put() { install -D -m "$1" /dev/stdin "$root/$2"; }

mkdir -p "$home"
mapfile -t modules < <(npm ls --omit=dev --all --parseable | sed -n "s|^$PWD/||p")
tar -c --exclude='*.map' --exclude='*.d.ts' package.json bin dist \
  "prebuilds/linux-$(node -p process.arch)" "${modules[@]}" | tar -x -C "$home"
chmod -R u=rwX,go=rX "$home"
put 644 usr/share/doc/memheat/copyright <LICENSE

# Debian 12's Node is too old, so ours goes along, unless it is itself a distribution's shared build.
depends="libc6 (>= $(getconf GNU_LIBC_VERSION | cut -d' ' -f2)), libstdc++6, libelf1, zlib1g, init-system-helpers"
if [[ $(node -p process.config.variables.node_shared) == true ]]; then
  depends+=', nodejs (>= 20.19)'
  ln -s /usr/bin/node "$home/node"
else
  install -m 755 "$node" "$home/node"
  for licence in "$(dirname "$node")"/../{LICENSE,share/doc/node{,js}/{LICENSE,copyright}}; do
    [[ -f $licence ]] && put 644 usr/share/doc/memheat/copyright.node <"$licence"
  done
fi
sed -i '1s|.*|#!/usr/lib/memheat/node|' "$home/bin/memheat.js"
mkdir -p "$root/usr/bin"
ln -s ../lib/memheat/bin/memheat.js "$root/usr/bin/memheat"

memheat man | gzip -9n | put 644 usr/share/man/man1/memheat.1.gz
memheat completion bash | put 644 usr/share/bash-completion/completions/memheat
memheat completion zsh | put 644 usr/share/zsh/vendor-completions/_memheat
memheat completion fish | put 644 usr/share/fish/vendor_completions.d/memheat.fish
put 644 lib/systemd/system/memheat.service <deploy/deb/memheat.service
put 644 etc/memheat/memheat.yaml <deploy/deb/memheat.yaml

for script in postinst prerm postrm; do put 755 "DEBIAN/$script" <"deploy/deb/$script"; done
echo /etc/memheat/memheat.yaml | put 644 DEBIAN/conffiles
put 644 DEBIAN/control <<CONTROL
Package: memheat
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-memheat} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: $depends
Section: admin
Priority: optional
Description: measure how much memory is really in use
 memheat samples the processor's accessed bits through eBPF, and gives the
 working set of a command, a container or a service, with a 95% interval.
 The package also runs an agent that serves Prometheus metrics on loopback.
CONTROL

deb=build/memheat_${version}_$architecture.deb
dpkg-deb --root-owner-group -Zzstd -z3 --build "$root" "$deb" >&2
echo "$PWD/$deb"
