"""See `ivdose.shared.atomic`."""

from ivdose.shared.atomic import atomic_path as atomic_path
