#!/usr/bin/env bash
# Usage: scripts/package_deb.sh [DIRECTORY]
# Builds a Debian package for this machine into DIRECTORY, by default target/debian, and prints its path.
# Needs dpkg-dev. The maintainer is DEBFULLNAME and DEBEMAIL, or else the author of the last commit.
set -euo pipefail
output=$(realpath -m "${1:-$(dirname "$0")/../target/debian}")
cd "$(dirname "$0")/.."
if ! command -v dpkg-shlibdeps >/dev/null; then
    echo "dpkg-shlibdeps is missing; install the package dpkg-dev" >&2
    exit 1
fi

cargo build --release --locked
built=${CARGO_TARGET_DIR:-target}/release
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/git-coppice
share=$root/usr/share
docs=$share/doc/git-coppice
umask 022

install -D -s -t "$root/usr/bin" "$built/git-coppice" "$built/git-remote-coppice"
"$root/usr/bin/git-coppice" manual install --prefix "$root/usr" >/dev/null
gzip -9n "$share"/man/man1/*.1
ln -s git-coppice.1.gz "$share/man/man1/git-remote-coppice.1.gz"
# Debian's zsh looks here, and leaves site-functions to the administrator.
mv "$share/zsh/site-functions" "$share/zsh/vendor-completions"
install -D -m 644 -t "$root/lib/systemd/system" contrib/*.service contrib/*.timer
mkdir -p "$docs"
cp -R README.md CHANGELOG.md docs contrib "$docs"
{
    echo "Coppice is under the Apache License 2.0, which is in /usr/share/common-licenses/Apache-2.0,"
    printf 'or at your option under this one. The crates that it links have licences of their own:\n\n'
    cargo tree --locked --edges normal,no-proc-macro --prefix none --format '{p}: {l}' |
        sed -e 's/ (\*)$//' -e '/coppice/d' | sort -u
    echo
    cat LICENSE-MIT
} >"$docs/copyright"

# The count of commits rises, so that a later package upgrades an earlier one.
version=$("$root/usr/bin/git-coppice" --version | cut -d' ' -f2)+git$(git rev-list --count HEAD)
maintainer="${DEBFULLNAME:-$(git log -1 --format=%an)} <${DEBEMAIL:-$(git log -1 --format=%ae)}>"
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct)}
export SOURCE_DATE_EPOCH
printf 'git-coppice (%s) unstable; urgency=medium\n\n  * Built from commit %s.\n\n -- %s  %s\n' \
    "$version" "$(git rev-parse HEAD)" "$maintainer" "$(date -Rud "@$SOURCE_DATE_EPOCH")" |
    gzip -9n >"$docs/changelog.gz"
mkdir "$root/DEBIAN"
touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$root"/usr/bin/*)

architecture=$(dpkg --print-architecture)
cat >"$root/DEBIAN/control" <<END
Package: git-coppice
Version: $version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $(du -sk --apparent-size "$root" | cut -f1)
Depends: git (>= 1:2.39), ${libraries#shlibs:Depends=}
Recommends: fuse3
Section: vcs
Priority: optional
Description: storage plugin that makes git repositories and their backups small
 Coppice codes source through its syntax tree. It backs up and mirrors git
 repositories, repacks one in place, and writes archives that git can clone.
 .
 A repacked repository cannot be read without it. Run "git coppice unpack" in
 each before you remove this package.
END
# The units are neither enabled nor started: their directories must be set first.
for script in postinst postrm; do
    printf '#!/bin/sh\nset -e\n[ ! -d /run/systemd/system ] || systemctl daemon-reload || true\n' \
        >"$root/DEBIAN/$script"
done
chmod -R u=rwX,go=rX "$root"
chmod 755 "$root"/DEBIAN/post*
(cd "$root" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

mkdir -p "$output"
package=$output/git-coppice_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "$package"
