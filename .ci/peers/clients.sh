#!/usr/bin/env bash
# The official TypeScript client and MCP Inspector, on every transport.
set -euo pipefail
cd "$(dirname "$0")/../.."
: "${IBID:?set IBID to the binary under test}"
source .ci/peers/mcp/install.sh

(cd "$peers" && tsc --noEmit --allowJs --checkJs --strict false --noUnusedLocals --noUnusedParameters --skipLibCheck \
  --target es2023 --module nodenext --types node ./*.mjs)
timeout 150 node --test-reporter spec "$peers/clients.test.mjs"
