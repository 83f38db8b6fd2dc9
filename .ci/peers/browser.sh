#!/usr/bin/env bash
# Checks the types of the dashboard's scripts, and drives the page in headless Chromium.
set -euo pipefail
cd "$(dirname "$0")/../.."
: "${IBID:?set IBID to the binary under test}"

missing=()
for program in chromium npm; do
  command -v "$program" >/dev/null || missing+=("$program")
done
if ((${#missing[@]})); then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
fi

tools=target/peers/browser
npm install --silent --no-audit --no-fund --prefix "$tools" playwright-core@1.65.2 typescript@7.0.2

"$tools/node_modules/.bin/tsc" --noEmit --allowJs --checkJs --strict --noUnusedLocals --noUnusedParameters \
  --target es2022 --module es2022 src/dashboard/page.js
CHROMIUM=$(command -v chromium) NODE_PATH=$tools/node_modules node --test .ci/peers/browser.test.js
