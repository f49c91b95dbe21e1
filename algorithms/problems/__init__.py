"""The kinds of problem. `hilbert.algorithms` exports them."""

__all__: list[str] = []
