#!/usr/bin/env bash
# The A2A bridge against the official Python SDK, in both directions, and the example of two ibids.
set -euo pipefail
cd "$(dirname "$0")/../.."

venv=target/peers/a2a
[ -x $venv/bin/pip ] || python3 -m venv $venv
$venv/bin/pip install --quiet --disable-pip-version-check --requirement .ci/peers/a2a/requirements.txt

$venv/bin/ruff check --no-cache --line-length 120 --select E,F,B,ANN --per-file-ignores 'test_*.py:ANN' .ci/peers/a2a
timeout 150 $venv/bin/python -B -m pytest -q -p no:cacheprovider .ci/peers/a2a

shown=$(bash examples/remote-commands/run.sh)
[[ $shown == *"This file is on the builder."*"exit 3]" ]] || { echo "The example printed: $shown"; exit 1; }
