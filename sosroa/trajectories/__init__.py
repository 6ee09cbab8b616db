"""An import path that the scripts of release 0.1.0 use. The code is in sosroa.simulate."""
