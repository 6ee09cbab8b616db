"""From a problem to the best certificate that the checker has accepted."""

from collections.abc import Iterator

from sosroa.certificate.certificate import Certificate
from sosroa.certificate.writer import to_json
from sosroa.clock import Clock, OutOfTime
from sosroa.errors import CertificateRejected, NotProved
from sosroa.exact.balls import precision
from sosroa.model.numeric import Array
from sosroa.model.problem import Request
from sosroa.search.local import Draft, classical, prove_local
from sosroa.search.scene import Scene, set_scene
from sosroa.search.settings import Settings
from sosroa.search.v1 import drafts_with_v1


def run(request: Request, settings: Settings, clock: Clock, favoured: Array | None = None) -> Certificate:
    with precision():
        with clock.unlimited():
            scene = set_scene(request, settings, clock)
            clock.say("proving gamma3 and eta")
            base = prove_local(scene, *classical(scene))
        best = _checked(base, clock)
        for draft in drafts_with_v1(scene, base, favoured):
            certificate = _checked(draft, clock)
            clock.say(f"checked: volume about {certificate.volume():.5g}")
            if certificate.volume() >= best.volume():
                best = certificate
        return best


def _checked(draft: Draft, clock: Clock) -> Certificate:
    with clock.stage("check"):
        return Certificate(to_json(draft.statement, draft.proofs, draft.notes))
