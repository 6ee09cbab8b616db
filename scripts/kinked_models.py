"""Random small models with kinks: proved clearing times against simulation, and true solutions
against the tubes that claim to hold them.

    python scripts/kinked_models.py --seeds 40
"""

import argparse
import json
import math
import time

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.integrate import solve_ivp

import sosroa
from sosroa.certificate.moving.proposing import propose
from sosroa.certificate.proved import contents
from sosroa.kernel.arithmetic.balls import precision, rational
from sosroa.kernel.format.entries import Entry
from sosroa.kernel.format.moving import read_course
from sosroa.kernel.proofs.moving.course import Ground
from sosroa.kernel.proofs.moving.models import Models
from sosroa.kernel.proofs.moving.steps import Tube
from sosroa.model.numeric import vector_field, vectorise
from sosroa.model.problem import request_of

ACCURACY = 1e-11  # of the reference solutions, relative to the states' units


def random_model(seed):
    """A machine whose swing is damped through a lag, with limits of several kinds on the way."""
    rng = np.random.default_rng(seed)

    def number(low, high):
        return f"{rng.uniform(low, high):.3f}"

    limit, band = number(0.2, 0.8), number(0.05, 0.4)
    control = [
        f"sat({number(1, 3)}*w, -{limit}, {limit})",
        f"w - sat(w, -{band}, {band})",
        f"min(max({number(1, 2)}*w, -{limit}), {limit} + abs(d - {band}))",
        f"sat(w + sat(2*d, -{band}, {band}), -{limit}, {limit})",
    ][seed % 4]
    lag = f"({control} - z)/{number(0.05, 0.5)}"
    if rng.random() < 0.5:  # a limit on the state itself, without wind-up
        lag = f"sat({lag}, 40*(-{band} - z), 40*({band} - z))"
    drive, damping = number(0.3, 1.5), number(0.4, 1)
    after = f"{drive} - {number(2, 5)}*sin(d + 0.3) - {damping}*w - z"
    during = f"{drive} + 2 - {damping}*w - z"
    system = sosroa.System({"d": "w", "w": after, "z": lag})
    return sosroa.Problem(
        system, fault={"start": {}, "dynamics": {"d": "w", "w": during, "z": lag}}
    )


def _followed(system, start, duration):
    """A solution as a function of time. An integrator's control of errors is unreliable in a step
    that holds a kink, so each stretch between two of them is integrated again, on its own."""
    field = vector_field(system)
    kinks = vectorise([kink.value for kink in system.kinks], system.symbols)
    events = [lambda _, x, k=k: kinks(x[:, None])[k, 0] for k in range(len(system.kinks))]

    def solved(span, state, **more):
        options = {"rtol": 3e-14, "atol": 1e-15, "dense_output": True, "max_step": 0.02}
        return solve_ivp(
            lambda _, x: field(x[:, None])[:, 0], span, state, "DOP853", **options, **more
        )

    crossings = np.concatenate(
        [[0, duration], *solved((0, duration), start, events=events).t_events]
    )
    ends, stretches = np.sign(duration) * np.unique(np.abs(crossings)), []
    for span in zip(ends, ends[1:], strict=False):
        stretches.append(solved(span, start))
        start = stretches[-1].y[:, -1]
    return lambda t: stretches[np.searchsorted(np.abs(ends[1:-1]), abs(t))].sol(t)


def first_failure(problem, longest):
    """Of 300 clearing times, the first after which the machine slips a pole."""
    request, times = request_of(problem), np.linspace(0, longest, 301)
    states = np.array(list(map(_followed(request.fault.system, np.zeros(3), longest), times))).T
    field = vector_field(request.system)
    for _ in range(3000):
        first = field(states)
        second = field(states + 0.005 * first)
        third = field(states + 0.005 * second)
        states += (first + 2 * second + 2 * third + field(states + 0.01 * third)) / 600
    return times[np.abs(states[0]) > math.pi].min(initial=math.inf)


def worst_escape(certificate, rng, leaves):
    """The largest distance of a true solution from its tube's patch, over the tube's radius.

    The reference solution has an error of its own, and so each radius is raised by that much.
    """
    accepted = contents(certificate)
    system, fault = accepted.statement.system, accepted.fault
    entry = Entry(json.loads(accepted.text)["fault"]["moving"], "moving")
    worst = 0.0
    with precision(), np.errstate(all="ignore"):
        course = read_course(entry, fault.system, system)
        ground = Ground(accepted.theory, (), fault.system, fault.start, course.units)

        def tube(sides, front, step):
            branch = sides.branch(step.signs)
            patch, shape = propose(branch, course.units, front, step)
            return Tube(Models(branch, patch), course.units, front, step, shape)

        legs, front, began = {}, ground.start, 0.0
        for step, pieces in course.legs:
            path = tube(ground.during, front, step)
            legs |= dict.fromkeys(pieces, (path.clearing(), began, step.duration[0]))
            front, began = path.end, began + step.duration[0]
        faulted = _followed(fault.system, ground.start.series[:, 0], began)

        chains = [chain for share in course.shares() for chain in share]
        for k in rng.permutation(len(chains))[:leaves]:
            # Grazes lie at the ends of pieces, so those are drawn as often as the inside.
            chain, places = chains[k], [rng.choice([-1.0, 1.0, *rng.uniform(-1, 1, 2)])]
            for piece in reversed(chain):
                places.insert(0, float(piece.portion(rational(float(places[0])))))
            front, began, length = legs[chain[0]]
            state = faulted(began + length * (places[0] + 1) / 2)
            for piece, v in zip(chain, places[1:], strict=True):
                front = front.part(piece.portion)
                for step in piece.steps:
                    taken, duration = tube(ground.after, front, step), chebval(v, step.duration)
                    true = _followed(system, state, duration) if duration else None
                    for s in np.linspace(-1, 1, 9) if true else ():
                        state = true(duration * (s + 1) / 2)
                        centre = chebval(v, chebval(s, taken.patch.transpose(1, 2, 0)))
                        error, shape = (
                            (state - centre) / course.units,
                            chebval(v, chebval(s, taken.shape)),
                        )
                        distance = math.sqrt(error @ np.linalg.solve(shape, error))
                        worst = max(worst, distance / (taken.radius + ACCURACY))
                    front = taken.end
    return worst


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n\n")[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    options, failures = parser.parse_args(), 0
    for seed in range(options.first, options.first + options.seeds):
        problem, began = random_model(seed), time.monotonic()
        result = sosroa.clearing_time(problem, longest=3, region=False, time_limit=30)
        seconds, failure = time.monotonic() - began, first_failure(problem, 3)
        escape = worst_escape(result.certificate, np.random.default_rng(seed), 5)
        failures += not (result.certified < failure and escape < 1)
        print(
            f"seed {seed}: proved {result.certified} in {seconds:.0f} s, first of the sampled "
            f"failures {failure:.3f}; true errors use {escape:.2f} of the radius",
            flush=True,
        )
    return failures


if __name__ == "__main__":
    raise SystemExit(main())
