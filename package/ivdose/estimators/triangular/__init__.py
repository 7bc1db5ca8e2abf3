"""The triangular route: the same curve by a control function (Imbens and Newey 2009)."""
