"""The release. It is written out because looking it up would slow every start."""

VERSION = "0.1.0"
SOFTWARE = f"lgpc {VERSION}"
