#!/usr/bin/env bash
# Refit the starter model to the imported MIMIC-IV demo in OUT/mimic, and put its cross-validation
# on its card.
set -euo pipefail
out=${1:?usage: starter.sh OUT}
rm -f "$out"/starter.db* "$out/starter.checkpoint"
export HEMOCAST_DATABASE_URL="sqlite:///$out/starter.db"

# Two of the 89 survivors have a single lab in their index stay, where the paper asks for two.
cohort=("$out/mimic" --min-index-labs 1)
# With --activate, a fit that has not converged stops this script.
model=$(hemocast train "${cohort[@]}" --demonstration --activate --checkpoint "$out/starter.checkpoint")
hemocast validate "${cohort[@]}" --out "$out/validation-mimic" --attach "$model" \
  --repeats 3 --trajectories 4000 \
  --max-sweeps 500
hemocast models export "$model" hemocast/data/starter.hemocast
