#!/bin/sh
# Install into a new environment, and run the main job there, outside the checkout.
#   sh scripts/check_install.sh            from a wheel and from a git URL; prints the size too
#   sh scripts/check_install.sh --lowest   with each dependency at its bound in pyproject.toml
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH
"${PYTHON:-python3}" -m venv env
PATH=$scratch/env/bin:$PATH

main_job() {
    rm -f certificate.json region.png
    sosroa example vanderpol > problem.toml
    sosroa certify problem.toml -o certificate.json --plot region.png --effort low --quiet > log
    if grep "ended early" log; then exit 1; fi
    test -s region.png
    sosroa check certificate.json --problem problem.toml > log
    echo "$1: $(tail -n 1 log)"
}

# What only some problems need, so that the main job alone would not miss it.
other_jobs() {
    python - <<'END'
from sosroa.stages import prove_positive

for solver in ("CLARABEL", "QICS", "SCS"):
    box = {"x": [-1, 1], "y": [-1, 1]}
    print(solver, prove_positive("1 + x^6 + y^6 - x*y", box, prover="sos", solver=solver))
END
    python "$root/scripts/existing_models.py" > log
    python "$root/scripts/measured_data.py" --records 16 --effort low > log 2>&1
    grep "16 records" log
}

pip wheel --quiet --no-deps "$root"
if [ "${1:-}" = --lowest ]; then
    python - "$root/pyproject.toml" > lowest.txt <<'END'
import sys, tomllib

with open(sys.argv[1], "rb") as file:
    print("\n".join(tomllib.load(file)["project"]["dependencies"]).replace(">=", "=="))
END
    pip install --quiet --no-compile --requirement lowest.txt sosroa-*.whl
    main_job "lowest bounds"
    other_jobs
else
    pip install --quiet sosroa-*.whl
    du -sm env/lib/*/site-packages
    du -sm env/lib/*/site-packages/* | sort -rn | head -n 24 | sed 's|env/.*/||'
    main_job wheel
    other_jobs
    pip uninstall --quiet --yes sosroa
    pip install --quiet "git+file://$root"
    main_job "git URL"
fi
