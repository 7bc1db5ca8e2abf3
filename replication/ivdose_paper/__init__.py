"""Every table and figure of the paper, recomputed: one short script for each.

Run them all with ``ivdose replicate all``, or one alone with, say,
``python -m ivdose_paper.table_d4 --quick``. `section_6` and `jtpa` hold what the scripts of the
simulations and of the application share. `harness` holds everything that is not statistics.
"""
