"""A certificate that the checker has accepted."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sosroa.certificate.helpers import Helpers
from sosroa.certificate.proved import Proved
from sosroa.errors import CertificateRejected, InputError
from sosroa.kernel import limits
from sosroa.kernel.format.contents import Contents, accept
from sosroa.runtime.files import FilePath, label, read_text, write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Certificate(Proved):
    """A proved region of attraction. The only way to make one is to pass the checker."""

    def __init__(self, text: str) -> None:
        """Check a certificate's JSON text."""
        self._contents = accept(text, _migrate, Helpers())

    def save(self, path: FilePath) -> None:
        """Write the JSON file, whole or not at all."""
        write_atomically(path, self._contents.text.encode())

    def summary(self) -> str:
        """What is proved, in words."""
        from sosroa.present.report import summary

        return summary(self)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        states: Sequence[str] | None = None,
        through: Mapping[str, float] | None = None,
        project: bool = False,
    ) -> "Axes":
        """Draw the plane of two `states`: a slice `through` a point, or the region's shadow."""
        from sosroa.present.plot import draw

        return draw(self, ax, states, through, project)

    def __repr__(self) -> str:
        return f"<Certificate for {self.name or self.system!r}: {self.levels}>"

    def _repr_html_(self) -> str:
        from sosroa.present.display import as_html

        return as_html(self, self.plot)

    def __reduce__(self) -> tuple[type["Certificate"], tuple[str]]:
        return Certificate, (self._contents.text,)


def _migrate(*arguments: Any) -> Any:
    from sosroa.certificate.migration import from_version_1

    return from_version_1(*arguments)


def load_certificate(path: FilePath) -> Certificate:
    """Read a certificate and check its proof; raises CertificateRejected if that fails."""
    text = read_text(path, limits.CERTIFICATE_BYTES)
    try:
        return Certificate(text)
    except (InputError, CertificateRejected) as error:
        raise type(error)(f"{label(path)}: {error}") from None


def holding(accepted: Contents) -> Certificate:
    """For contents that the checker has just returned."""
    certificate = object.__new__(Certificate)
    certificate._contents = accepted
    return certificate
