#!/usr/bin/env bash
# Runs every test and lint, or the steps named: ./check.sh [format] [python] [test] [bindings] [exchange] [clippy] [page] [editors]
# Needs Rust and Python 3.11, and for `page` and `editors` Node.js, Chromium and Neovim. It installs the rest itself.
set -euo pipefail
cd "$(dirname "$0")"

STEPS=(format python test bindings exchange clippy page editors)

step_format() {
  cargo fmt --all --check
  rustfmt --edition 2024 --check fuzz/targets/*.rs
}

step_python() {
  local tools=${CARGO_TARGET_DIR:-target}/python
  python/test --set-up
  "$tools/bin/ruff" format --check
  "$tools/bin/ruff" check
  "$tools/bin/mypy"
}

step_test() {
  cargo test --workspace --locked --no-fail-fast
}

step_bindings() {
  python/test python/tests
}

step_exchange() {
  python/test tests/exchange
}

step_clippy() {
  cargo clippy --workspace --locked --all-targets -- -D warnings
}

step_page() {
  tests/page/run
}

step_editors() {
  editors/test
}

(($# > 0)) || set -- "${STEPS[@]}"
for step in "$@"; do
  declare -F "step_$step" >/dev/null || { echo "There is no step '$step'. The steps are: ${STEPS[*]}" >&2; exit 2; }
done
for step in "$@"; do
  echo "== $step"
  "step_$step"
done
echo "All checks passed in $SECONDS s."
