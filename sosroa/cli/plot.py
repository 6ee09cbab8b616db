"""`sosroa plot`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sosroa.errors import InputError, plain
from sosroa.runtime.files import label

HELP = "draw certificates' regions, or a fault's swing curves"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "certificates", nargs="+", metavar="CERT.json", help="a certificate, or several to compare"
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="a .png, .pdf or .svg file"
    )
    parser.add_argument(
        "--states", nargs=2, metavar=("X", "Y"), help="the plane; by default, several"
    )
    parser.add_argument(
        "--through",
        nargs="+",
        default=[],
        metavar="STATE=VALUE",
        help="where to slice the other states; by default, at the equilibrium",
    )
    parser.add_argument(
        "--project", action="store_true", help="draw the region's shadow, not a slice"
    )
    parser.add_argument("--labels", nargs="+", metavar="TEXT", help="the legend, one for each")


def run(options: Namespace) -> int:
    from sosroa.present.plot import check_picture, new_figure, overview, save_figure
    from sosroa.public.certificate import load_certificate

    check_picture(options.output)
    through = {}
    for entry in options.through:
        state, _, value = entry.partition("=")
        try:
            through[state.strip()] = float(value)
        except ValueError:
            raise InputError(
                f'--through: "{plain(entry)}" is not STATE=VALUE; write x2=0.5'
            ) from None
    certificate, *others = map(load_certificate, options.certificates)
    if others or options.labels:
        from sosroa.present.overlay import comparison

        stems = [Path(path).stem for path in options.certificates]
        labels = options.labels or (
            stems if len(set(stems)) == len(stems) else options.certificates
        )
        figure = comparison(
            [certificate, *others], labels, options.states, through, options.project
        )
    elif certificate.clearing_time is None or options.states or through or options.project:
        figure = overview(certificate, options.states, through, options.project)
    else:
        from sosroa.clearing.critical import stored_swings
        from sosroa.present.swings import draw_swings

        figure = new_figure(7, 4.5)
        draw_swings(certificate, *stored_swings(certificate), None, figure.add_subplot())
    save_figure(figure, options.output)
    print(f"Saved {label(options.output)}")
    return 0
