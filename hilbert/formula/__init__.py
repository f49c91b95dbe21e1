"""The formula language: from text to SymPy expressions, and from those to numbers and to new expressions."""

__all__: list[str] = []
