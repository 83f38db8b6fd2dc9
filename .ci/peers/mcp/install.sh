# shellcheck shell=bash
# Sourced from the repository's root. Installs the official MCP tools and Node 22 in $peers, and puts them on the PATH.

install_missing() { # PROGRAM…, each named as its Debian package is
  local program missing=()
  for program; do
    command -v "$program" >/dev/null || missing+=("$program")
  done
  if ((${#missing[@]})); then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
  fi
}

peers=$PWD/target/peers/mcp
packages=(
  node@22
  @modelcontextprotocol/client@2.3.1
  @modelcontextprotocol/inspector@2.12.0
  @modelcontextprotocol/conformance@0.2.0-alpha.12
  @types/node@22
  typescript@7.0.2
)
if [ "$(cat "$peers/installed" 2>/dev/null)" != "${packages[*]}" ]; then
  install_missing npm
  npm install --silent --no-audit --no-fund --ignore-scripts --prefix "$peers" "${packages[@]}"
  # Its script fetches the binary for this machine.
  npm rebuild --silent --prefix "$peers" node
  echo "${packages[*]}" >"$peers/installed"
fi
PATH=$peers/node_modules/.bin:$PATH:/usr/sbin

# Node looks for packages beside the file that imports them.
cp .ci/peers/mcp/*.mjs "$peers"
