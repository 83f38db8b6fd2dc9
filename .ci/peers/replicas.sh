#!/usr/bin/env bash
# Two replicas behind nginx, configured as in examples/deploy, one of which is killed under load.
set -euo pipefail
cd "$(dirname "$0")/../.."
: "${IBID:?set IBID to the binary under test}"
source .ci/peers/mcp/install.sh
install_missing nginx openssl

openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1 -subj /CN=localhost \
  -addext subjectAltName=IP:127.0.0.1 -keyout "$peers/key.pem" -out "$peers/certificate.pem" 2>/dev/null
NODE_EXTRA_CA_CERTS=$peers/certificate.pem timeout 150 node --test-reporter spec "$peers/replicas.test.mjs"
