"""The module paths that weights pickled by the first release name, so that they still load.

Nothing is defined here, and nothing imports from here. The code is in ``paper/identification/``.
"""
