"""Put each claim of Lugnani and others to the test: the table and figure of docs/paper.md.

    python scripts/reproduce_paper.py [NAME ...] [--folder DIR]

Certificates already in the folder are checked and reused, so an interrupted run can go on.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import sosroa
from sosroa.certificate.proved import contents, local_volume
from sosroa.model.box import even, half_widths
from sosroa.numerics.simulate.converse import Cost, integrals
from sosroa.present.plot import Picture, new_figure, save_figure

PROBLEMS = Path(__file__).parent.parent / "problems"
PRINTED = {
    "vanderpol": "gamma3 = 2.25, gamma2 = 0.74",
    "smib": "gamma3 = 5.722, gamma2 = 0.68",
    "two_machine": "V1 enlarges S2 (no levels printed)",
    "three_machine": "V1 enlarges S2 (no levels printed)",
}


def certified(problem: Path, path: Path) -> sosroa.Certificate:
    if path.exists():
        return sosroa.load_certificate(path)
    began = time.perf_counter()
    certificate = sosroa.certify(problem, progress=True)
    certificate.save(path)
    print(f"{path.name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return certificate


def sampled_volumes(certificate: sosroa.Certificate) -> tuple[float, float]:
    """Estimates, in the domain, of V1's set and of what converges without leaving it."""
    picture, box = Picture(certificate, None, None, False), contents(certificate).statement.domain
    points, whole = even(box, 2**16), np.prod(2 * half_widths(box))
    integral = integrals(
        picture.flow, points, Cost(half_widths(box)), box, picture.sets[0].contains, True
    )
    return whole * picture.sets[-1].contains(points).mean(), whole * np.isfinite(integral).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PRINTED))
    parser.add_argument("--folder", type=Path, default=Path("paper_results"))
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    figure, handles = new_figure(10, 9), []
    rows = [
        "| system | printed claim | verdict | V1's set | S2 | certified | our default "
        "| simulated |",
        "|---" * 8 + "|",
    ]
    for number, name in enumerate(options.names, 1):
        try:
            paper = certified(
                PROBLEMS / "paper" / f"{name}.toml", options.folder / f"paper_{name}.json"
            )
        except sosroa.NotProved as error:
            rows.append(f"| {name} | {PRINTED[name]} | {type(error).__name__}: {error} |")
            continue
        default = certified(PROBLEMS / f"{name}.toml", options.folder / f"{name}.json")
        gain = paper.volume() / local_volume(paper) - 1
        verdict = f"proved; V1 adds {gain:.1%}" if gain else "proved; V1 adds nothing"
        if "gamma2" not in PRINTED[name]:
            verdict = f"at its best level, {paper.levels.gamma2:.4g}, V1 adds " + (
                f"{gain:.1%}" if gain else "nothing"
            )
        volumes = (
            sampled_volumes(paper)[0],
            local_volume(paper),
            paper.volume(),
            default.volume(),
            sampled_volumes(default)[1],
        )
        rows.append(
            f"| {name} | {PRINTED[name]} | {verdict} | "
            + " | ".join(f"{v:.5g}" for v in volumes)
            + " |"
        )

        ax = figure.add_subplot(2, 2, number)
        handles = Picture(paper, ("x1", "x3") if "machine" in name else None, None, False).draw(ax)
        ax.set_title(f"{paper.name}\n{ax.get_title()}".strip(), fontsize=10)
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    save_figure(figure, options.folder / "paper.png")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
