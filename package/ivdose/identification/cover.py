"""Where the first release's pickles look for a cover of learned weights."""

from ivdose.paper.identification.cover import Cover, Region

__all__ = ["Cover", "Region"]
