"""Certify models that already exist: a function for solve_ivp, and a python-control system."""

import importlib.util

import numpy as np

import sosroa


def pendulum(t, x, damping):
    angle, speed = x
    return [speed, -np.sin(angle) - damping * speed]


def cubic_spring(t, x, u, params):
    return np.array([x[1], -x[0] + x[0] ** 3 - params["damping"] * x[1] + u[0]])


if __name__ == "__main__":
    system = sosroa.from_function(pendulum, ["angle", "speed"], args=(0.5,))
    print(system, sosroa.certify(system, effort="low").summary(), sep="\n")

    if importlib.util.find_spec("control"):
        import control

        plant = control.nlsys(cubic_spring, states=["q", "v"], inputs=1, params={"damping": 1})
        system = sosroa.from_control(plant, inputs=[0.1])
        print(system, sosroa.certify(system, effort="low").summary(), sep="\n")
