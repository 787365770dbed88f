#!/usr/bin/env bash
# Installs the last commit in fresh environments, as users do, and rebuilds the five papers'
# archive by its own README. It needs a package index, and takes about ten minutes.
set -euo pipefail
repository="$(cd "$(dirname "$0")/../.." && pwd)"
uv="$repository/.venv/bin/uv"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cd "$work"

starter_builds() {
    "$uv" venv --quiet --python "$repository/.venv/bin/python" "$1"
    "$uv" pip install --quiet --compile-bytecode --python "$1/bin/python" "$2"
    "$1/bin/arboflow" init "$1-project" > /dev/null
    (cd "$1-project" && "../$1/bin/arboflow" run > run.log 2>&1 && test -s results/report.html)
    echo "$1: the starter study is built on $(tail -n 1 "$1"-project/results/*/simulate/solver.csv)"
}

git clone --quiet "$repository" clone
"$uv" build --quiet --out-dir dist clone
starter_builds wheel dist/*.whl
starter_builds git "arboflow[fast] @ git+file://$work/clone"

git/bin/arboflow init --papers papers > /dev/null
(cd papers && ../git/bin/arboflow run archive > run.log 2>&1)
git/bin/arboflow verify --rerun papers/results/archive.zip
git/bin/python -m zipfile --extract papers/results/archive.zip unpacked
cd unpacked
rm -r results
sed -n '/^```sh/,/^```$/p' README.md | grep -v '^```' | bash -e > ../rebuild.log 2>&1
sha256sum --check --quiet SHA256SUMS
echo "The archive's README rebuilds all $(grep -c '  results/' SHA256SUMS) results, byte for byte."
