"""Reading a theorem as a paper states it: "A is monotone on C", "0 < λ < 1/L", "Σ α = ∞".

`spelling` brings a text to one form. `properties` reads what is said of maps and sets, `bounds` takes out the constants
that need only exist, and `sequences` reads what is said of parameters. `theorems` reads the whole,
and `typeset` sets it.
"""

__all__: list[str] = []
