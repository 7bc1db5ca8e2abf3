"""What the scripts run on: workers, checkpoints, output files and the JTPA download."""
