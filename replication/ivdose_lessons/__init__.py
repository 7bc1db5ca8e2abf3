"""The tutorial and the lessons, as scripts that ``ivdose lessons`` turns into notebooks.

Importing a script runs it. Only `classroom`, `jtpa` and `notebooks` are meant to be imported.
"""
