#!/usr/bin/env bash
# One ibid runs its commands on another. Both are started here, each with a scratch workspace and home of its own.
set -euo pipefail
ibid=${IBID:-ibid}
scratch=$(mktemp -d)
mkdir "$scratch/near" "$scratch/builder"
echo "This file is on the builder." > "$scratch/builder/where.txt"

# The builder: a token for the near side, and a server that is also an A2A agent.
export IBID_HOME=$scratch/builder-home
token=$("$ibid" token create near)
"$ibid" serve --root "$scratch/builder" --http 127.0.0.1:0 --a2a 2> "$scratch/log" &
builder=$!
trap 'kill $builder 2> /dev/null && wait $builder; rm -rf "$scratch"' EXIT
until url=$(grep -so 'listening on .*' "$scratch/log"); do
  kill -0 $builder 2> /dev/null || { cat "$scratch/log"; exit 1; }
  sleep 0.1
done

# The near side: near.toml, with the port that the builder got.
export IBID_HOME=$scratch/near-home BUILDER_TOKEN=$token
sed "s|http://127.0.0.1:8080|${url#listening on }|" "$(dirname "$0")/near.toml" > "$scratch/near.toml"
"$ibid" agents --config "$scratch/near.toml"
"$ibid" call bash '{"command": "cat where.txt; exit 3"}' --root "$scratch/near" --config "$scratch/near.toml"
