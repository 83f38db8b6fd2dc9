#!/usr/bin/env bash
# Writes, edits, searches, runs a command and installs with one build, in a scratch project.
# Usage: packaging/smoke-test.sh BINARY
set -euo pipefail
ibid=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
scratch=$(mktemp -d)
trap 'cd / && rm -rf "$scratch"' EXIT
export HOME=$scratch/home USERPROFILE=$scratch/home IBID_HOME=$scratch/ibid
mkdir "$HOME" "$scratch/project"
cd "$scratch/project"

"$ibid" call write_file '{"path": "notes/a.txt", "content": "one\n"}'
"$ibid" call edit_file '{"path": "notes/a.txt", "old_string": "one", "new_string": "two"}'
"$ibid" call grep '{"pattern": "tw."}' | grep '^1:two'
"$ibid" call bash '{"command": "cat notes/a.txt"}' | grep '^two'
"$ibid" install claude-code
"$ibid" doctor | grep 'Claude Code.* tools'
echo "ibid works."
