"""Where the first release's pickles look for a weight's coding of its columns."""

from ivdose.paper.identification.coding import Coding, Fingerprint

__all__ = ["Coding", "Fingerprint"]
