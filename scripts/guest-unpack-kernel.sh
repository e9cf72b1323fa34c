#!/usr/bin/env bash
# Unpacks one of Debian's kernels into DIRECTORY without installing it: vmlinuz, and its modules in
# lib/modules/. SERIES is the end of the meta-package's name, such as 6.12-amd64.
# The suite "own" is the machine's. Its compiler suits those kernels, so for them headers/ has what
# it takes to build a module.
set -euo pipefail
(($# == 4)) || { echo 'usage: guest-unpack-kernel.sh SUITE ARCHITECTURE SERIES DIRECTORY' >&2 && exit 2; }
scripts=$(dirname "$(realpath "$0")")
suite=$1 architecture=$2 series=$3
cd "$4"

apt() {
  if [[ $suite == own ]]; then
    "apt-$1" -o APT::Sandbox::User="$(id -un)" "${@:2}"
  else
    "$scripts/debian-apt.sh" "$suite" "$architecture" "$@"
  fi
}

dependencies_of() {
  apt cache depends "$1" | awk -v pattern="$2" '/Depends:/ && $2 ~ pattern { print $2 }'
}

# Debian signs an image some days after it has replaced the headers, and until then the meta-package
# names a release that has none. So it only tells the version: the release is the newest that has both.
newest_whole_image() {
  local version names release image
  version=$(dependencies_of "linux-image-$series" '^linux-image-' | grep -oP '^linux-image-\K\d+\.\d+')
  names=$(apt cache pkgnames linux-)
  for release in $(grep -oP "^linux-headers-\K\Q$version.\E.*\d-${series#"$version"-}$" <<<"$names" | sort -rV); do
    for image in "linux-image-$release"{,-unsigned}; do
      grep -xF "$image" <<<"$names" && return
    done
  done
  echo "Debian's $suite suite has no release of linux-image-$series with both an image and headers" >&2
  return 1
}

image=$(newest_whole_image)
release=${image#linux-image-}
release=${release%-unsigned}
headers=linux-headers-$release
# Newer images only depend on their parts.
mapfile -t packages < <(
  dependencies_of "$image" "^linux-(base|binary|modules)-[0-9]"
  [[ $suite != own ]] || { echo "$headers" && dependencies_of "$headers" '-common$|^linux-kbuild-'; }
)
apt get -qq download "$image" "${packages[@]}"

mkdir -p usr/lib
ln -s usr/lib lib
# Most of the modules drive hardware that no guest has.
unused=(--exclude='*/kernel/'{sound,drivers/{gpu,iio,infiniband,media,staging,usb,net/{ethernet,wireless}}})
for package in *.deb; do
  dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink "${unused[@]}"
done
rm ./*.deb

for file in "boot/vmlinuz-$release" "lib/modules/$release/vmlinuz"; do
  [[ -f $file && ! -L $file ]] && mv "$file" vmlinuz && break
done
[[ -f vmlinuz ]] || { echo "$image has no kernel where one was expected" >&2 && exit 1; }
echo "$release" >release
depmod -b . "$release"
[[ $suite == own ]] || exit 0
ln -s "usr/src/$headers" headers
sed -i 's| /usr/src/| $(dir $(realpath $(lastword $(MAKEFILE_LIST))))../|' "usr/src/$headers/Makefile"
