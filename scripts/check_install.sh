#!/bin/sh
# Install from a built wheel and from a git URL, and certify an example outside the checkout.
# The dependencies come from .venv, which scripts/test.sh sets up.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
python=$root/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$python" -m pip wheel --quiet --no-deps "$root"
for source in sosroa-*.whl "git+file://$root"; do
    rm -rf site
    "$python" -m pip install --quiet --no-deps --target site "$source"
    export PYTHONPATH="$scratch/site"
    "$python" -c 'import sosroa, sys; sys.exit("/site/sosroa/" not in sosroa.__file__)'
    site/bin/sosroa example vanderpol > problem.toml
    site/bin/sosroa certify problem.toml -o certificate.json --effort low --quiet > /dev/null
    site/bin/sosroa check certificate.json --problem problem.toml | tail -n 1
    unset PYTHONPATH
done
