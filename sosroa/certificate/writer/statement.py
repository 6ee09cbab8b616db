"""What a certificate says, as JSON."""

from collections.abc import Sequence
from fractions import Fraction

from sosroa.certificate.writer.entries import Json
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.network import Network
from sosroa.kernel.format.versions import FORMAT, VERSION
from sosroa.kernel.theorems.statement import Bernstein, Formula, Function, Region, Statement


def write_statement(statement: Statement, notes: Sequence[str]) -> Json:
    system, local, outer = statement.system, statement.local, statement.outer

    def vector(values: Sequence[Fraction]) -> Json:
        return dict(zip(system.states, map(str, values), strict=True))

    def box(intervals: Box) -> Json:
        ends = [[str(low), str(high)] for low, high in intervals]
        return {"offsets": dict(zip(system.states, ends, strict=True))}

    def function(f: Function) -> Json:
        body: Json
        if isinstance(f, Formula):
            body = {"kind": "expression", "text": f.text}
        elif isinstance(f, Bernstein):
            body = {
                "kind": "bernstein",
                "box": box(f.box),
                "degrees": f.degrees,
                "values": list(map(str, f.values)),
            }
        else:
            body = {
                "kind": "polynomial",
                "generators": f.generators,
                "terms": [[powers, str(c)] for powers, c in f.terms.items()],
            }
        return {"function": body}

    def region(r: Region) -> Json:
        return function(r.function) | {"box": box(r.box), "level": str(r.level)}

    levels = {"gamma3": local.region.level, "eta": statement.ball.eta}
    if outer and statement.gamma1 is not None:
        levels |= {"gamma1": statement.gamma1, "gamma2": outer.level}
    v2 = function(local.region.function) | {"box": box(local.region.box)}
    if local.core:
        v2["core"] = region(local.core)
    if local.lasalle:
        v2["lasalle"] = function(local.lasalle.function) | {"ceiling": str(local.lasalle.ceiling)}
    head = {
        "format": FORMAT,
        "version": VERSION,
        "system": {"name": statement.name} | _system(system),
        "levels": {name: str(level) for name, level in levels.items()},
        "equilibrium": {
            "centre": vector(statement.equilibrium.centre),
            "radius": vector(statement.equilibrium.radius),
        },
        "domain": box(statement.domain),
        "ball_weights": vector(statement.ball.weights),
        "notes": list(notes),
        "v2": v2,
        "stages": list(map(region, statement.stages)),
        "v1": outer and function(outer.function),
    }
    if starts := statement.starts:
        ends = {state: list(map(str, pair)) for state, pair in starts.box.items()}
        head["starts"] = {"box": ends, "scale": str(starts.scale)}
    return head


def _system(system: Equations) -> Json:
    body: Json = {"states": system.states, system.section: dict(system.map or system.dynamics)}
    body |= {"parameter_order": list(system.parameters), "parameters": dict(system.parameters)}
    for key in ("uncertain", "definitions", "algebraic", "constraints"):
        if table := getattr(system, key):
            body |= {f"{key.removesuffix('s')}_order": list(table), key: dict(table)}
    if system.matrices:
        body["matrices"] = dict(system.matrices)
    if system.networks:
        body["networks"] = {name: _network(net) for name, net in system.networks.items()}
    return body


def _network(network: Network) -> Json:
    layers = [
        {
            "reads": layer.reads,
            "weights": [list(map(str, row)) for row in layer.weights],
            "bias": list(map(str, layer.bias)),
            "activation": layer.activation,
            "parameters": list(map(str, layer.parameters)),
        }
        for layer in network.layers
    ]
    return {"inputs": network.inputs, "layers": layers}
