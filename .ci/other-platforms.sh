#!/usr/bin/env bash
# Type-checks and lints the code for Windows and macOS, from Linux. Needs those targets' standard libraries.
# Nothing is linked, so the C in dependencies need not be compiled: `true` stands in for the C tools.
set -euo pipefail
cd "$(dirname "$0")/.."
for target in x86_64-pc-windows-gnu aarch64-apple-darwin; do
  TARGET_CC=true TARGET_AR=true cargo clippy --locked --all-targets --target $target -- -D warnings
done
