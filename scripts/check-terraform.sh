#!/usr/bin/env bash
# Checks terraform/ against the real provider's schema, without reaching Google Cloud or Terraform's
# registry. What is missing comes from conda-forge, into a cache that the slow tests use too.
set -euo pipefail
cd "$(dirname "$0")/../terraform"

PROVIDER_VERSION=7.33.0
tools="${XDG_CACHE_HOME:-$HOME/.cache}/millrace/terraform"
export PATH="$PATH:$tools/bin"

missing=()
command -v terraform >/dev/null || missing+=(terraform)
command -v tflint >/dev/null || missing+=(tflint)
[[ -d "$tools/plugins/registry.terraform.io/hashicorp/google/$PROVIDER_VERSION" ]] ||
  missing+=("terraform-provider-google=$PROVIDER_VERSION")
if ((${#missing[@]} > 0)); then
  if ! command -v micromamba >/dev/null; then
    echo "Missing: ${missing[*]}. Install micromamba, and this script fetches them." >&2
    exit 1
  fi
  verb=create
  [[ -d "$tools/conda-meta" ]] && verb=install
  micromamba "$verb" --quiet --yes --prefix "$tools" --override-channels --channel conda-forge "${missing[@]}"
fi

printf 'provider_installation {\n  filesystem_mirror {\n    path = "%s"\n  }\n}\n' "$tools/plugins" >"$tools/terraformrc"
export TF_CLI_CONFIG_FILE="$tools/terraformrc" CHECKPOINT_DISABLE=1 TF_IN_AUTOMATION=1

# On a copy, so that a root that someone has applied keeps its lock file and its state to itself.
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
terraform fmt -check -diff -recursive
tar -c --exclude='.terraform*' --exclude='*.tfstate*' --exclude='*.tfvars' . | tar -x -C "$scratch"
cd "$scratch"

for folder in . examples/*; do
  terraform -chdir="$folder" init -backend=false -input=false >/dev/null
  terraform -chdir="$folder" validate
  tflint --chdir="$folder" --config="$scratch/.tflint.hcl"
done
terraform test
