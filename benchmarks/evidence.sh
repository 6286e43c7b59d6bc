#!/usr/bin/env bash
# The synthetic evidence of docs/evidence.md: for each generator, fit one cohort and test on another.
set -euo pipefail
out=${1:?usage: evidence.sh OUT [GENERATOR ...]}
shift
[ $# -gt 0 ] || set -- model mechanistic
export HEMOCAST_DATABASE_URL="sqlite:///$out/evidence.db"

for generator in "$@"; do
  hemocast cohort simulate "$out/$generator-1" --generator "$generator" --seed 1 --force
  hemocast cohort simulate "$out/$generator-2" --generator "$generator" --seed 2 --force
  targets=()
  # A wrong model's forecasts are scored, and not its parameters, so a short fit will do.
  [ "$generator" = model ] || targets=(--max-sweeps 50)
  model=$(hemocast train "$out/$generator-1" "${targets[@]}" --checkpoint "$out/$generator.checkpoint")
  hemocast validate "$out/$generator-2" --model "$model" --cutoffs 0 --trajectories 500 \
    --out "$out/validation-$generator"
done
