"""JSON values, as the format spells them."""

import base64
import json
import zlib
from typing import Any

from sosroa.kernel.arithmetic.chebyshev import Array

Json = dict[str, Any]


def compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def packed(numbers: Array, dtype: str) -> str:
    return base64.b64encode(zlib.compress(numbers.astype(dtype).tobytes())).decode()
