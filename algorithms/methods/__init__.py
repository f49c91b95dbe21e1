"""The methods, by family. `hilbert.algorithms` exports them."""

__all__: list[str] = []
