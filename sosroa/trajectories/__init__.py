"""An import path that released scripts use. The code is in sosroa.numerics.simulate."""
