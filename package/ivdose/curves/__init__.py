"""What every fitted curve is made of, and the one path from its variance to an interval."""
