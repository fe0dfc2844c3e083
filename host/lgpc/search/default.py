"""The default search."""

from lgpc.search.paper import PaperSearch


class DefaultSearch(PaperSearch):
    pass
