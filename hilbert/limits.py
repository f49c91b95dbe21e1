"""The sizes past which input is refused. Each is far above real use."""

from hilbert.errors import LimitError

FILE_BYTES = 1_000_000
DATA_BYTES = 20_000_000
FORMULA_LENGTH = 10_000
FORMULA_NESTING = 40
FORMULA_SECONDS = 1.0
NESTED_INTEGRALS = 4
NUMBER_DIGITS = 2_000
NODES = 2**21
GAUSS_NODES = 8_192
DENSE_ENTRIES = 20_000_000
FACTORS = 1_000
ITERATIONS = 100_000_000
RUNS = 10_000
JOBS = 1_024


def require(size: float, limit: float, what: str) -> None:
    """Refuse `size` if it is past `limit`."""
    if size > limit:
        shown = f"{size:,}" if size < 1e18 else "far more"
        raise LimitError(f"too many {what}: the limit is {limit:,}, and this needs {shown}")
