"""Takes a law out of lgpc: as a standalone function, as equations, or with all trials as CSV."""

from lgpc.export.languages import c_source, matlab_source, python_source
from lgpc.export.latex import latex_of

__all__ = ["c_source", "latex_of", "matlab_source", "python_source"]
